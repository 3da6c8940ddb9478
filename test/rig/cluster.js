import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { removeCgroups } from './cluster/cgroups.js';
import { cniDirectory, FLAGS, writeConfiguration } from './cluster/configuration.js';
import { startDialer } from './cluster/dialer.js';
import { createClient } from './cluster/http.js';
import { buildProductImage, buildRigImages, imageToolsMissing } from './cluster/images.js';
import { addresses, NODE_IP } from './cluster/network.js';
import { helmMissing, prepareHelm } from './helm.js';
import { kubernetesMissing, prepareKubernetes, WHOLE_NODE } from './kubernetes-binaries.js';
import { pulsarMissing, startPulsar } from './pulsar.js';
import { findOnPath, runOrThrow, startProcess, waitFor } from './support.js';

const TIMEOUT_MS = 280_000;
const BIN = join(import.meta.dirname, '..', '..', 'bin', 'portcullis.js');
const TOOLS = ['containerd', 'ctr', 'runc', 'ip', 'iptables', 'nsenter', 'unshare', 'openssl'];

/** Why the cluster cannot run on this machine, or undefined if it can. */
export function clusterMissing() {
  if (process.platform !== 'linux' || process.getuid() !== 0) return 'a node needs root on Linux';
  const absent = TOOLS.filter((name) => !findOnPath(name));
  if (absent.length > 0) return `found no ${absent.join(', ')} on PATH`;
  if (!cniDirectory()) return 'found no CNI plugins';
  return imageToolsMissing() ?? kubernetesMissing(WHOLE_NODE) ?? helmMissing() ?? pulsarMissing();
}

/**
 * One Kubernetes node that runs real pods, with a Pulsar beside it and the product's image loaded. It has its own
 * network, mounts and processes, and can reach no other host. `pulsar` holds options for `startPulsar`.
 */
export async function startCluster({ pulsar } = {}) {
  const cluster = new Cluster({
    ...(await prepareKubernetes(WHOLE_NODE)),
    helm: await prepareHelm(),
    node: process.execPath,
  });
  try {
    await cluster.start(pulsar);
  } catch (error) {
    await cluster.stop();
    throw error;
  }
  return cluster;
}

class Cluster {
  /** Removed by `stop`. Tests may keep files in it. */
  directory = mkdtempSync(join(tmpdir(), 'portcullis-cluster-'));
  pulsar;
  #binaries;
  #seal;
  #dialer;
  #daemons = new Map();

  constructor(binaries) {
    this.#binaries = binaries;
  }

  /** These two resolve to what the tool printed, or reject with its complaint. */
  kubectl = (args, input) => this.#client('kubectl', args, input);
  helm = (args, input) => this.#client('helm', args, input);

  /** The product's own command, with the administrator's kubeconfig. */
  portcullis = (args) => this.#client('node', [BIN, ...args]);

  /** A socket from the node to a Service or a pod. */
  connect = (host, port, timeoutMs) => this.#dialer.connect(host, port, timeoutMs);
  client = (options) => createClient(this.#dialer, options);

  /** What a part of the node, such as `kubelet`, has printed. */
  output = (name) => this.#daemons.get(name).output();

  /** Runs the command after it in the node's network. */
  get inNetwork() {
    return ['nsenter', `--net=/proc/${this.#seal.pid}/ns/net`];
  }

  async start(pulsarOptions) {
    await writeConfiguration(this.directory);
    const namespaces = ['--net', '--mount', '--uts', '--pid', '--fork', '--mount-proc', '--kill-child'];
    const script = join(import.meta.dirname, 'cluster', 'seal.sh');
    this.#seal = startProcess('unshare', [...namespaces, 'sh', script, ...addresses('node')], { cwd: this.directory });
    await waitFor('the namespaces', () => this.#seal.stdout().includes('sealed'), { child: this.#seal });
    this.#dialer = await startDialer(this.inNetwork);

    // All must have settled before a failure is reported, or `stop` would miss what is still starting.
    const outcomes = await Promise.allSettled([
      this.#startNode(),
      this.#loadImages(),
      this.#startPulsar(pulsarOptions),
    ]);
    const failure = outcomes.find(({ status }) => status === 'rejected');
    if (failure) throw failure.reason;
  }

  async stop() {
    await Promise.all([this.pulsar?.stop(), this.#dialer?.stop(), this.#seal?.kill()]);
    await Promise.all([...this.#daemons.values()].map((daemon) => daemon.kill()));
    await removeCgroups(join(this.directory, 'containerd'));
    rmSync(this.directory, { recursive: true, force: true, maxRetries: 5 });
  }

  async #startPulsar(options) {
    this.pulsar = await startPulsar({ ...options, address: NODE_IP, commandPrefix: this.inNetwork });
  }

  async #startNode() {
    this.#startDaemon('etcd');
    this.#startDaemon('kube-apiserver');
    await this.#awaitDaemon('kube-apiserver', () => this.kubectl(['get', '--raw', '/readyz']));
    for (const name of ['kube-controller-manager', 'kube-scheduler', 'kubelet', 'kube-proxy']) this.#startDaemon(name);
    await this.#awaitDaemon('kubelet', () => this.kubectl(['wait', '--for=condition=Ready', 'node/node']));
    await this.#awaitDaemon('kube-controller-manager', () => this.kubectl(['get', 'serviceaccount', 'default']));
  }

  async #loadImages() {
    this.#startDaemon('containerd');
    const archives = [await buildProductImage(this.directory), ...(await buildRigImages(this.directory))];
    const ctr = (...args) => runOrThrow('nsenter', [...this.#enterAll(), 'ctr', '--namespace=k8s.io', ...args]);
    await this.#awaitDaemon('containerd', () => ctr('version'));
    for (const archive of archives) await ctr('images', 'import', archive);
  }

  /** `unshare` itself stays outside the process namespace that it made for its child. */
  #enterAll() {
    const { pid } = this.#seal;
    return [`--target=${pid}`, '--net', '--mount', '--uts', `--pid=/proc/${pid}/ns/pid_for_children`, '--wd'];
  }

  #startDaemon(name) {
    const flags = Object.entries(FLAGS[name]).map(([flag, value]) => `--${flag}=${value}`);
    const options = { env: { PATH: process.env.PATH } };
    this.#daemons.set(
      name,
      startProcess('nsenter', [...this.#enterAll(), this.#binaries[name] ?? name, ...flags], options),
    );
  }

  #awaitDaemon(name, check) {
    return waitFor(name, check, { child: this.#daemons.get(name), timeoutMs: TIMEOUT_MS, intervalMs: 500 });
  }

  #client(name, args, input) {
    // With a home of their own, the tools neither read the developer's settings nor leave caches.
    const env = { PATH: process.env.PATH, HOME: this.directory, KUBECONFIG: join(this.directory, 'kubeconfig') };
    const [command, ...prefix] = this.inNetwork;
    return runOrThrow(command, [...prefix, this.#binaries[name], ...args], { input, env, timeoutMs: TIMEOUT_MS });
  }
}
