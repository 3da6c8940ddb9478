import { DRAIN_PATH, formatPodPlan, type PodPlan, parsePodPlan, READY_WAIT_SECONDS } from '../../policy/pod-plan.ts';
import { NAMES, SIDECAR_ADMIN_PORT, SIDECAR_TOKEN_FILE, TRUST_FILES } from '../cluster/names.ts';
import type { Settings } from './annotations.ts';
import { captureRules } from './capture-rules.ts';
import { adminGet } from './checks.ts';
import type { InjectorConfig } from './config.ts';
import type { InjectionContext } from './context.ts';
import { CAPTURE_CONTAINER, type Container, initContainer, type Pod, type Volume } from './pod.ts';
import { sidecarResources } from './resources.ts';

export const VOLUMES = {
  trust: 'portcullis-trust',
  pod: 'portcullis-pod',
  state: 'portcullis-state',
  token: 'portcullis-token',
  plugins: 'portcullis-plugins',
  pluginSecrets: 'portcullis-plugin-secrets',
} as const;

export const PLAN_FLAG = '--pod-plan=';
export const MODE_FLAG = '--mode=';
const POD_IPS = 'POD_IPS';
const READABLE = 0o644;

const LOCKED_DOWN = {
  privileged: false,
  allowPrivilegeEscalation: false,
  readOnlyRootFilesystem: true,
  seccompProfile: { type: 'RuntimeDefault' },
};

/** What injection adds to a pod. The API server's defaults are spelled out, so that a stored pod compares equal. */
export interface Parts {
  containers: Container[];
  volumes: Volume[];
}

export function partsFor(plan: PodPlan, settings: Settings, context: InjectionContext): Parts {
  const { config } = context;
  const volumes = [...volumesFor(config), ...pluginVolumes(settings)];
  // An init container's share is not added to the sidecar's, so the same amounts cost a quota nothing more.
  const shared = {
    image: config.image,
    imagePullPolicy: config.imagePullPolicy,
    resources: sidecarResources(settings, config.resources),
    terminationMessagePolicy: 'FallbackToLogsOnError',
  };
  const capture: Container = {
    name: CAPTURE_CONTAINER,
    ...shared,
    command: ['/usr/sbin/nft'],
    args: captureRules(plan, settings.mode ?? 'enforce'),
    securityContext: {
      ...LOCKED_DOWN,
      runAsNonRoot: false,
      runAsUser: 0,
      capabilities: { add: ['NET_ADMIN'], drop: ['ALL'] },
    },
  };
  const sidecar: Container = {
    name: NAMES.sidecarContainer,
    ...shared,
    restartPolicy: 'Always',
    args: sidecarArguments(plan, settings, context),
    env: [{ name: POD_IPS, valueFrom: { fieldRef: { apiVersion: 'v1', fieldPath: 'status.podIPs' } } }],
    ports: [{ name: 'portcullis', containerPort: SIDECAR_ADMIN_PORT, protocol: 'TCP' }],
    startupProbe: {
      httpGet: adminGet('/readyz?wait'),
      periodSeconds: 1,
      timeoutSeconds: READY_WAIT_SECONDS + 1,
      // A restart does not bring Pulsar back, and its back-off would delay the pod further.
      failureThreshold: 900,
    },
    livenessProbe: { httpGet: adminGet('/healthz'), periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 6 },
    lifecycle: { preStop: { httpGet: adminGet(DRAIN_PATH, plan.hookToken) } },
    volumeMounts: volumes.map(({ name }) => ({
      name,
      mountPath: folderOf(name),
      ...(name !== VOLUMES.state && { readOnly: true }),
    })),
    securityContext: {
      ...LOCKED_DOWN,
      runAsNonRoot: true,
      ...(config.runAsUser !== null && { runAsUser: config.runAsUser }),
      capabilities: { drop: ['ALL'] },
    },
  };
  return { containers: plan.capture === 'redirect' ? [capture, sidecar] : [sidecar], volumes };
}

/** The plan of a pod that has been injected before. */
export function earlierPlan(pod: Pod): PodPlan | undefined {
  const flag = initContainer(pod, NAMES.sidecarContainer)?.args?.findLast((each) => each.startsWith(PLAN_FLAG));
  return flag === undefined ? undefined : parsePodPlan(flag.slice(PLAN_FLAG.length));
}

export function isSidecarVolume({ name }: { name: string }): boolean {
  return Object.values<string>(VOLUMES).includes(name);
}

function folderOf(volume: string): string {
  return `/run/${volume}`;
}

function volumesFor({ pulsar }: InjectorConfig): Volume[] {
  const labels = { path: 'labels', fieldRef: { apiVersion: 'v1', fieldPath: 'metadata.labels' } };
  const token = { name: VOLUMES.token, secret: { secretName: pulsar.tokenSecret, defaultMode: READABLE } };
  return [
    { name: VOLUMES.trust, configMap: { name: NAMES.trustConfigMap, defaultMode: READABLE } },
    { name: VOLUMES.pod, downwardAPI: { items: [labels], defaultMode: READABLE } },
    { name: VOLUMES.state, emptyDir: {} },
    ...(pulsar.tokenSecret ? [token] : []),
  ];
}

/** Optional, so that one that is missing costs the routes of its plugins, and not the whole pod. */
function pluginVolumes({ plugins: name, 'plugin-secrets': secretName }: Settings): Volume[] {
  const mounting = { defaultMode: READABLE, optional: true };
  return [
    ...(name ? [{ name: VOLUMES.plugins, configMap: { name, ...mounting } }] : []),
    ...(secretName ? [{ name: VOLUMES.pluginSecrets, secret: { secretName, ...mounting } }] : []),
  ];
}

function sidecarArguments(plan: PodPlan, settings: Settings, { config, namespace }: InjectionContext): string[] {
  const { pulsar } = config;
  return [
    'sidecar',
    `--pulsar=${pulsar.url}`,
    `--pulsar-namespace=${pulsar.namespace}`,
    ...(pulsar.tokenSecret ? [`--pulsar-token-file=${folderOf(VOLUMES.token)}/${SIDECAR_TOKEN_FILE}`] : []),
    ...(pulsar.ca ? [`--pulsar-ca-file=${folderOf(VOLUMES.trust)}/${TRUST_FILES.pulsarCa}`] : []),
    `--public-key=${folderOf(VOLUMES.trust)}/${TRUST_FILES.publicKeys}`,
    `--namespace=${namespace.name}`,
    `--labels-file=${folderOf(VOLUMES.pod)}/labels`,
    `--state-dir=${folderOf(VOLUMES.state)}`,
    ...(settings.plugins ? [`--plugins=${folderOf(VOLUMES.plugins)}`] : []),
    ...(settings['plugin-secrets'] ? [`--plugin-secrets=${folderOf(VOLUMES.pluginSecrets)}`] : []),
    `--admin=[::]:${SIDECAR_ADMIN_PORT}`,
    `--log-level=${config.logLevel}`,
    `--pod-ips=$(${POD_IPS})`,
    MODE_FLAG + (settings.mode ?? 'enforce'),
    PLAN_FLAG + formatPodPlan(plan),
  ];
}
