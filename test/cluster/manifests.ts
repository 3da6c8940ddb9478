import { allow, authentication, resource } from '../e2e/fixtures.ts';
import { APP_IMAGE } from '../rig/cluster/images.js';

export const INJECT = { 'portcullis.dev/inject': 'true' };

export const namespace = (name, labels) => ({ apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels } });

/** The sample app, fit for a `restricted` namespace. Its `args` are the ports that it listens on. */
export const container = (overrides) => ({
  name: 'app',
  image: APP_IMAGE,
  args: ['8080'],
  ports: [{ name: 'http', containerPort: 8080 }],
  securityContext: {
    runAsNonRoot: true,
    allowPrivilegeEscalation: false,
    capabilities: { drop: ['ALL'] },
    seccompProfile: { type: 'RuntimeDefault' },
  },
  ...overrides,
});

/** What a team writes to have clean rollouts, with or without a gate. */
export const GRACEFUL = {
  readinessProbe: { httpGet: { path: '/healthz', port: 'http' }, periodSeconds: 1, timeoutSeconds: 10 },
  lifecycle: { preStop: { httpGet: { path: '/drain', port: 'http' } } },
};

/** In all of these the app is called `orders`, and each test has a namespace of its own. */
export const pod = (namespace, { name = 'orders', annotations, app, spec } = {}) => ({
  apiVersion: 'v1',
  kind: 'Pod',
  metadata: { namespace, name, labels: { app: name }, annotations },
  spec: { containers: [container(app)], ...spec },
});

export const deployment = (namespace, { replicas = 1, app = GRACEFUL } = {}) => ({
  apiVersion: 'apps/v1',
  kind: 'Deployment',
  metadata: { namespace, name: 'orders' },
  spec: {
    replicas,
    selector: { matchLabels: { app: 'orders' } },
    template: { metadata: { labels: { app: 'orders' } }, spec: { containers: [container(app)] } },
  },
});

export const service = (namespace, ports = [{ port: 80, targetPort: 'http' }]) => ({
  apiVersion: 'v1',
  kind: 'Service',
  metadata: { namespace, name: 'orders' },
  spec: { selector: { app: 'orders' }, ports, ipFamilyPolicy: 'PreferDualStack' },
});

export const policy = (namespace, rules = [allow('signed-in', '/**')]) =>
  resource(namespace, 'orders', { selector: { matchLabels: { app: 'orders' } }, authentication, rules });
