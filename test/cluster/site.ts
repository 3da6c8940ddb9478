import { join } from 'node:path';
import { stringify } from 'yaml';
import { NODE_IP, NODE_NAME } from '../rig/cluster/network.js';
import { startCluster } from '../rig/cluster.js';
import { waitFor } from '../rig/support.js';
import { namespace, pod, policy } from './manifests.ts';

export const OPERATOR_NAMESPACE = 'portcullis';
export const PATIENCE = { timeoutMs: 240_000, intervalMs: 500 };
export const TIMEOUT = '--timeout=240s';

const CHART = join(import.meta.dirname, '..', '..', 'charts', 'portcullis');

/** `200`, or a refusal such as `401 revoked`. */
export const outcomeOf = ({ status, json }) => (status < 300 ? `${status}` : `${status} ${json?.code}`);

/** A cluster, and what its administrator and its teams do there. */
export class Site {
  cluster;
  #client;

  async start(options) {
    this.cluster = await startCluster(options);
    this.#client = this.cluster.client();
  }

  stop = () => this.cluster?.stop();
  kubectl = (namespace, ...args) => this.cluster.kubectl(['--namespace', namespace, ...args]);
  get = async (namespace, ...args) => JSON.parse(await this.kubectl(namespace, 'get', ...args, '--output=json'));
  apply = (...objects) =>
    this.cluster.kubectl(['apply', '-f', '-'], objects.map((each) => stringify(each)).join('---\n'));
  wait = (namespace, condition, ...what) =>
    this.kubectl(namespace, 'wait', `--for=condition=${condition}`, TIMEOUT, ...what);
  send = (target, path, options) => this.#client.send(target, path, options);
  outcome = async (target, path, token) => outcomeOf(await this.send(target, path, { token }));

  /** `install` or `upgrade`. Pulsar goes by name, so the image's DNS lookups are in use throughout. */
  helm(verb, values = {}) {
    const pulsar = { url: this.cluster.pulsar.wsUrl.replace(NODE_IP, NODE_NAME), ...values.pulsar };
    const flags = ['--namespace', OPERATOR_NAMESPACE, '--create-namespace', '--values=-', '--wait', TIMEOUT];
    return this.cluster.helm([verb, 'portcullis', CHART, ...flags], stringify({ ...values, pulsar }));
  }

  /** Pods are refused until the namespace has its default account. */
  async createNamespace(name, labels) {
    await this.apply(namespace(name, labels));
    await waitFor('the default account', () => this.get(name, 'serviceaccount', 'default'), PATIENCE);
  }

  /** Runs a pod under a policy in a new namespace. Resolves to the pod once the policy is in force. */
  async runPod(name, { labels, rules, ...options }) {
    await this.createNamespace(name, labels);
    await this.apply(policy(name, rules), pod(name, options));
    await this.wait(name, 'Ready', 'pod/orders', 'accesspolicy/orders');
    return this.get(name, 'pod', 'orders');
  }

  /** Resolves to the Deployment's pods, once the old ones are gone too. */
  async rolledOut(namespace, name, label = `app=${name}`) {
    await this.kubectl(namespace, 'rollout', 'status', `deployment/${name}`, TIMEOUT);
    const settled = async () => {
      const { items } = await this.get(namespace, 'pods', '--selector', label);
      return items.every(({ metadata }) => !metadata.deletionTimestamp) && items;
    };
    return waitFor(`the old pods of ${name} to end`, settled, PATIENCE);
  }

  operators = () => this.rolledOut(OPERATOR_NAMESPACE, 'portcullis', 'app.kubernetes.io/component=operator');
  leader = async () => (await this.get(OPERATOR_NAMESPACE, 'lease', 'portcullis')).spec.holderIdentity;

  /** The Service `orders`, in each address family, once kube-proxy routes it. */
  async service(namespace, port = 80) {
    const targets = (await this.get(namespace, 'service', 'orders')).spec.clusterIPs.map((host) => ({ host, port }));
    for (const { host } of targets) {
      await waitFor('kube-proxy', async () => (await this.cluster.connect(host, port, 1000)).destroy(), PATIENCE);
    }
    return targets;
  }

  /** The operator's Service, with the trust that a client in any namespace is given now. */
  async api() {
    const { spec } = await this.get(OPERATOR_NAMESPACE, 'service', 'portcullis');
    const { data } = await waitFor('the CA', () => this.get('default', 'configmap', 'portcullis-trust'), PATIENCE);
    const tls = { ca: data['ca.crt'], servername: `portcullis.${OPERATOR_NAMESPACE}.svc` };
    return { host: spec.clusterIP, port: 443, tls };
  }

  /** Resolves to the token of a new ServiceAccount, which holds `role` if one is given. */
  async account(name, role) {
    await this.kubectl('default', 'create', 'serviceaccount', name);
    const binding = ['clusterrolebinding', name, `--clusterrole=${role}`, `--serviceaccount=default:${name}`];
    if (role) await this.kubectl('default', 'create', ...binding);
    return (await this.kubectl('default', 'create', 'token', name)).trim();
  }

  revoke = (api, token, user) => this.send(api, '/v1/events', { token, body: { type: 'SESSION_REVOKED', user } });

  /** Prints what someone would look at first, since the cluster is about to go. */
  async explainFailure(task) {
    if (task.result?.state !== 'fail') return;
    const tolerate = (...args) => this.cluster.kubectl(args).catch(String);
    const operatorLogs = ['logs', '-n', OPERATOR_NAMESPACE, '-l', 'app.kubernetes.io/component=operator', '--tail=30'];
    const parts = await Promise.all([
      tolerate('get', 'pods,accesspolicies,pluginchains', '-A', '-o', 'wide'),
      tolerate('get', 'events', '-A', '--field-selector=type=Warning'),
      tolerate(...operatorLogs, '--prefix'),
    ]);
    console.error(parts.join('\n'));
  }
}

export const addressOf = ({ status }, port = 8080) => ({ host: status.podIP, port });
export const initContainersOf = ({ spec }) => (spec.initContainers ?? []).map(({ name }) => name);
