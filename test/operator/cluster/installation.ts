import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { Agent, request } from 'undici';
import { expect } from 'vitest';
import { Replica } from '../../../bus/follow/replica.ts';
import { keyringFromPem } from '../../../bus/log/keys.ts';
import { systemClock as clock } from '../../../bus/support/clock.ts';
import { EmbeddedTransport } from '../../../bus/transports/embedded.ts';
import { startReplica } from '../../../operator/cluster/replica.ts';
import { connectKubernetes, getIfPresent } from '../../../operator/kubernetes/client.ts';
import { freePort } from '../../rig/support.js';
import { recordingLogger } from '../../support/logger.ts';

export const NAMESPACE = 'portcullis-system';
export const WEBHOOKS = ['Mutating', 'Validating'].map((kind) => ({
  path: `/apis/admissionregistration.k8s.io/v1/${kind.toLowerCase()}webhookconfigurations`,
  body: {
    metadata: { name: 'portcullis' },
    webhooks: ['a', 'b'].map((name) => ({
      name: `${name}.portcullis.dev`,
      admissionReviewVersions: ['v1'],
      sideEffects: 'None',
      clientConfig: { service: { namespace: NAMESPACE, name: 'portcullis' } },
    })),
  },
}));

/** Operator replicas in this process, on a real API server and one embedded log. */
export async function createInstallation(server) {
  const client = connectKubernetes({ kubeconfig: server.kubeconfig });
  await server.installCrds();
  await server.kubectl(['create', 'namespace', NAMESPACE]);
  for (const { path, body } of WEBHOOKS) await client.request('POST', path, { body });
  let log = new EmbeddedTransport();
  const transport = {
    scope: log.scope,
    prepare: (bytes) => log.prepare(bytes),
    openWriter: (topic) => log.openWriter(topic),
    openReader: (...args) => log.openReader(...args),
  };
  const stops = [];

  const installation = {
    client,
    /** What each address answers on /status. */
    reports: new Map(),
    trust: async (namespace = NAMESPACE) =>
      (await getIfPresent(client, `/api/v1/namespaces/${namespace}/configmaps/portcullis-trust`))?.data,
    leader: async () =>
      (await getIfPresent(client, `/apis/coordination.k8s.io/v1/namespaces/${NAMESPACE}/leases/portcullis`))?.spec
        .holderIdentity,

    async wipeLog() {
      await log.close();
      log = new EmbeddedTransport();
    },

    /** Returns at once: `started` settles when the replica has its keys. */
    async launch(
      name,
      { kubeconfig = server.kubeconfig, stateDirectory = join(server.directory, randomUUID()), ...options } = {},
    ) {
      const [api, admin] = [await freePort(), await freePort()];
      const own = connectKubernetes({ kubeconfig });
      const logger = recordingLogger();
      const stopping = new AbortController();
      const started = startReplica({
        version: 'test',
        client: own,
        transport,
        namespace: NAMESPACE,
        podName: name,
        podIp: '127.0.0.1',
        api: { host: '127.0.0.1', port: api },
        admin: { host: '127.0.0.1', port: admin },
        stateDirectory,
        maxTokenAgeMs: 86_400_000,
        minRetainBytes: 1 << 20,
        rotateEveryMs: 86_400_000,
        overlapMs: 2500,
        shutdownDelayMs: 0,
        addWebhooks() {},
        fetchReport: async (ip) => installation.reports.get(ip) ?? Promise.reject(new Error('refused')),
        stopping: stopping.signal,
        clock,
        logger,
        ...options,
      });
      started.catch(() => {});
      const stop = async () => {
        stopping.abort();
        await started.then(
          (replica) => replica.stop(),
          () => {},
        );
        own.close();
      };
      stops.push(stop);
      const get = async (path) => (await fetch(`http://127.0.0.1:${admin}${path}`)).text();
      return {
        name,
        logger,
        stop,
        stateDirectory,
        get,
        ready: () => expect.poll(() => get('/readyz')).toBe('ready\n'),
        metric: async (metric) => Number(new RegExp(`^portcullis_${metric} (.*)`, 'm').exec(await get('/metrics'))[1]),
        /** On a new connection, trusting what the cluster says to trust now. */
        async post(body, { token = server.token, path = '/v1/events' } = {}) {
          const dispatcher = new Agent({ connect: { ca: (await installation.trust())['ca.crt'] } });
          const headers = { authorization: `Bearer ${token}` };
          const answer = await request(`https://127.0.0.1:${api}${path}`, {
            method: 'POST',
            headers,
            body: JSON.stringify(body),
            dispatcher,
          });
          return { status: answer.statusCode, ...(await answer.body.json().finally(() => dispatcher.close())) };
        },
      };
    },

    async start(name, options) {
      const replica = await installation.launch(name, options);
      await replica.ready();
      return replica;
    },

    /** The users whom a sidecar that starts now holds as blocked. */
    async blockedAmong(users) {
      const ignore = () => {};
      const replica = new Replica({
        transport,
        keyring: keyringFromPem((await installation.trust())['public-key.pem']),
        namespace: NAMESPACE,
        clock,
        logger: recordingLogger(),
        observer: { onPolicies: ignore, onChange: ignore, onRejected: ignore, onResync: ignore },
      });
      await expect.poll(() => replica.ready).toBe(true);
      await replica.stop();
      return users.filter((subject) => replica.events.isBlocked({ subject }));
    },

    stopReplicas: () => Promise.all(stops.splice(0).map((stop) => stop())),

    async stop() {
      await installation.stopReplicas();
      await log.close();
      client.close();
    },
  };
  return installation;
}

export const block = (user) => ({ type: 'USER_BLOCKED', user });

/** Blocks one user after another until it is stopped, and gives those who were not answered 202. */
export function keepPosting(replica, prefix) {
  const users = [];
  const refused = [];
  let going = true;
  const running = (async () => {
    while (going) {
      const user = `${prefix}-${users.length}`;
      const answer = await replica.post(block(user)).catch((error) => ({ error }));
      users.push(user);
      if (answer.status !== 202) refused.push({ user, ...answer });
      await new Promise((resolve) => setTimeout(resolve, 50));
    }
  })();
  return {
    async more() {
      const count = users.length;
      await expect.poll(() => users.length).toBeGreaterThan(count + 3);
    },
    async stop() {
      going = false;
      await running;
      return { users, refused };
    },
  };
}
