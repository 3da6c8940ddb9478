import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { runProcess } from '../support.js';
import { PAUSE_IMAGE } from './images.js';
import { API_SERVICE_IP, addresses, NODE_IP } from './network.js';

export const cniDirectory = () => ['/usr/lib/cni', '/opt/cni/bin'].find((path) => existsSync(join(path, 'bridge')));

/** Writes the files that `FLAGS` name. */
export async function writeConfiguration(directory) {
  const write = (name, text) => writeFileSync(join(directory, name), text);
  const token = randomUUID();
  mkdirSync(join(directory, 'cni'));
  write('cni/pods.conflist', JSON.stringify(podNetwork()));
  write('containerd.toml', containerd(directory));
  write('kubelet.yaml', stringify(kubelet(directory)));
  write('tokens.csv', `${token},admin,admin,system:masters\n`);
  write('kubeconfig', stringify(kubeconfig(directory, token)));

  const names = ['127.0.0.1', NODE_IP, API_SERVICE_IP].map((address) => `IP:${address}`).join(',');
  const request = ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-days', '2', '-subj', '/CN=kubernetes'];
  const files = ['-keyout', 'api.key', '-out', 'api.crt', '-addext', `subjectAltName=${names}`];
  const { code, stderr } = await runProcess('openssl', [...request, ...files], { cwd: directory });
  if (code !== 0) throw new Error(`Could not make the API server's certificate: ${stderr}`);
}

const CONTROLLER = { kubeconfig: 'kubeconfig', 'leader-elect': false, 'secure-port': 0 };

export const FLAGS = {
  etcd: { 'data-dir': '/run/etcd' },
  containerd: { config: 'containerd.toml' },
  'kube-apiserver': {
    'etcd-servers': 'http://127.0.0.1:2379',
    'advertise-address': NODE_IP,
    'tls-cert-file': 'api.crt',
    'tls-private-key-file': 'api.key',
    'token-auth-file': 'tokens.csv',
    'authorization-mode': 'RBAC',
    'service-account-issuer': 'https://kubernetes.default.svc',
    'service-account-key-file': 'api.crt',
    'service-account-signing-key-file': 'api.key',
    'service-cluster-ip-range': addresses('services'),
    'kubelet-preferred-address-types': 'InternalIP',
  },
  'kube-controller-manager': {
    ...CONTROLLER,
    'root-ca-file': 'api.crt',
    'service-account-private-key-file': 'api.key',
  },
  'kube-scheduler': CONTROLLER,
  kubelet: { kubeconfig: 'kubeconfig', config: 'kubelet.yaml', 'node-ip': addresses('node') },
  'kube-proxy': {
    kubeconfig: 'kubeconfig',
    'cluster-cidr': addresses('pods'),
    // Zero leaves the machine's settings alone.
    'conntrack-max-per-core': 0,
    'conntrack-tcp-timeout-established': 0,
    'conntrack-tcp-timeout-close-wait': 0,
  },
};

function podNetwork() {
  const ipam = { type: 'host-local', ranges: addresses('pods').map((subnet) => [{ subnet }]) };
  const bridge = { type: 'bridge', bridge: 'pods0', isDefaultGateway: true, hairpinMode: true, ipam };
  return { cniVersion: '1.0.0', name: 'pods', plugins: [bridge] };
}

function containerd(directory) {
  return `version = 2
root = "${directory}/containerd"
disabled_plugins = ["io.containerd.internal.v1.opt"]
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "${PAUSE_IMAGE}"
restrict_oom_score_adj = true
disable_apparmor = true
disable_hugetlb_controller = true
[plugins."io.containerd.grpc.v1.cri".cni]
bin_dir = "${cniDirectory()}"
conf_dir = "${directory}/cni"
`;
}

function kubelet(directory) {
  return {
    apiVersion: 'kubelet.config.k8s.io/v1beta1',
    kind: 'KubeletConfiguration',
    authentication: { anonymous: { enabled: true }, webhook: { enabled: false } },
    authorization: { mode: 'AlwaysAllow' },
    clusterDNS: [NODE_IP],
    clusterDomain: 'cluster.local',
    resolvConf: '',
    // How soon a pod sees a changed ConfigMap. The default is a minute.
    syncFrequency: '5s',
    volumePluginDir: join(directory, 'volume-plugins'),
    // The machine is not the kubelet's to manage.
    cgroupsPerQOS: false,
    enforceNodeAllocatable: [],
    protectKernelDefaults: true,
    failCgroupV1: false,
    failSwapOn: false,
    imageGCHighThresholdPercent: 100,
    evictionHard: { 'memory.available': '100Mi' },
  };
}

function kubeconfig(directory, token) {
  const cluster = { server: 'https://127.0.0.1:6443', 'certificate-authority': join(directory, 'api.crt') };
  return {
    apiVersion: 'v1',
    kind: 'Config',
    'current-context': 'rig',
    clusters: [{ name: 'rig', cluster }],
    users: [{ name: 'rig', user: { token } }],
    contexts: [{ name: 'rig', context: { cluster: 'rig', user: 'rig' } }],
  };
}
