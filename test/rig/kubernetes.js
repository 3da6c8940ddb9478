import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { get } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { kubernetesMissing, prepareKubernetes } from './kubernetes-binaries.js';
import { freePort, runProcess, startProcess, waitFor } from './support.js';

export { kubernetesMissing, prepareKubernetes };

const START_TIMEOUT_MS = 240_000;
const CRD_DIRECTORY = join(import.meta.dirname, '..', '..', 'crds');

/** etcd and kube-apiserver on loopback, with RBAC on. There are no controllers or nodes, so it needs no root. */
export async function startApiServer() {
  const server = new ApiServer(await prepareKubernetes(), {
    api: await freePort(),
    etcd: await freePort(),
    etcdPeer: await freePort(),
  });
  try {
    await server.start();
  } catch (error) {
    await server.stop();
    throw error;
  }
  return server;
}

class ApiServer {
  /** Removed by `stop`. Tests may keep files in it. */
  directory = mkdtempSync(join(tmpdir(), 'portcullis-kubernetes-'));
  /** An administrator's. */
  token = randomUUID();
  caFile = join(this.directory, 'apiserver.crt');
  #binaries;
  #ports;
  #etcd;
  #apiServer;

  constructor(binaries, ports) {
    this.#binaries = binaries;
    this.#ports = ports;
    this.port = ports.api;
    this.url = `https://127.0.0.1:${ports.api}`;
    this.kubeconfig = this.writeKubeconfig();
    const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
    writeFileSync(join(this.directory, 'accounts.key'), privateKey.export({ type: 'sec1', format: 'pem' }));
    writeFileSync(join(this.directory, 'tokens.csv'), `${this.token},admin,admin,system:masters\n`);
  }

  /** Writes another kubeconfig and returns its path: for the `port` of a relay, or for another `user`. */
  writeKubeconfig({ port = this.port, user = { token: this.token } } = {}) {
    const path = join(this.directory, `kubeconfig-${randomUUID()}`);
    const cluster = { server: `https://127.0.0.1:${port}`, 'certificate-authority': this.caFile };
    const config = {
      apiVersion: 'v1',
      kind: 'Config',
      'current-context': 'rig',
      clusters: [{ name: 'rig', cluster }],
      users: [{ name: 'rig', user }],
      contexts: [{ name: 'rig', context: { cluster: 'rig', user: 'rig' } }],
    };
    writeFileSync(path, JSON.stringify(config));
    return path;
  }

  /** Resolves to what kubectl printed, or rejects with its complaint. */
  kubectl = async (args, stdin) => {
    const flags = ['--kubeconfig', this.kubeconfig, '--cache-dir', join(this.directory, 'kubectl-cache')];
    const { code, stdout, stderr } = await runProcess(this.#binaries.kubectl, [...flags, ...args], { input: stdin });
    if (code !== 0) throw new Error(`kubectl ${args.join(' ')} failed: ${stderr}`);
    return stdout;
  };

  /** Applies crds/*.yaml, and waits until kubectl can use them. */
  async installCrds() {
    await this.kubectl(['apply', '--server-side', '-f', CRD_DIRECTORY]);
    await waitFor('the CRDs', () => this.kubectl(['get', 'accesspolicies,pluginchains', '-A', '-o', 'json']));
  }

  /** Starts whichever of the two is not running, on the same ports and data as before. */
  async start() {
    if (!this.#etcd?.running) await this.#startEtcd();
    if (!this.#apiServer?.running) this.#apiServer = this.#spawn('kube-apiserver', this.#apiServerFlags());
    await waitFor('kube-apiserver', () => this.#isReady(), {
      child: this.#apiServer,
      timeoutMs: START_TIMEOUT_MS,
      intervalMs: 250,
    });
  }

  /** SIGKILL to kube-apiserver. etcd keeps the data. */
  async kill() {
    await this.#apiServer?.kill();
  }

  /** Leaves kube-apiserver running, cut off from its storage. */
  async killEtcd() {
    await this.#etcd?.kill();
  }

  /** Kills both, and loses all data. */
  async wipe() {
    await Promise.all([this.kill(), this.killEtcd()]);
    rmSync(join(this.directory, 'etcd'), { recursive: true, force: true });
  }

  async stop() {
    await this.wipe();
    rmSync(this.directory, { recursive: true, force: true });
  }

  async #startEtcd() {
    const [clients, peers] = [this.#ports.etcd, this.#ports.etcdPeer].map((port) => `http://127.0.0.1:${port}`);
    this.#etcd = this.#spawn('etcd', {
      'data-dir': 'etcd',
      'listen-client-urls': clients,
      'advertise-client-urls': clients,
      'listen-peer-urls': peers,
      'initial-advertise-peer-urls': peers,
      'initial-cluster': `default=${peers}`,
    });
    const isHealthy = async () => (await (await fetch(`${clients}/health`)).json()).health === 'true';
    await waitFor('etcd', isHealthy, { child: this.#etcd, timeoutMs: START_TIMEOUT_MS });
  }

  #apiServerFlags() {
    return {
      'etcd-servers': `http://127.0.0.1:${this.#ports.etcd}`,
      'bind-address': '127.0.0.1',
      'secure-port': this.port,
      // A loopback address may be advertised only if it is not published as the kubernetes Service's endpoint.
      'advertise-address': '127.0.0.1',
      'endpoint-reconciler-type': 'none',
      'cert-dir': this.directory,
      'token-auth-file': 'tokens.csv',
      'authorization-mode': 'RBAC',
      'service-account-issuer': this.url,
      'service-account-key-file': 'accounts.key',
      'service-account-signing-key-file': 'accounts.key',
      'service-cluster-ip-range': '10.96.0.0/16',
      // No controller makes the default account that this plugin demands of every pod.
      'disable-admission-plugins': 'ServiceAccount',
    };
  }

  #spawn(name, flags) {
    const args = Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`);
    return startProcess(this.#binaries[name], args, { cwd: this.directory });
  }

  /** The default namespace can appear a moment after the server reports ready. */
  async #isReady() {
    return (await this.#answers('/readyz')) && this.#answers('/api/v1/namespaces/default');
  }

  #answers(path) {
    const options = { ca: readFileSync(this.caFile), headers: { authorization: `Bearer ${this.token}` }, agent: false };
    return new Promise((resolve, reject) => {
      get(this.url + path, options, (answer) => resolve(answer.resume().statusCode === 200)).on('error', reject);
    });
  }
}
