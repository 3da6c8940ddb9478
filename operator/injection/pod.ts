import { z } from 'zod';
import { formatPath } from '../../policy/problem.ts';
import { NAMES } from '../cluster/names.ts';
import { Refused } from './outcome.ts';

export const CAPTURE_CONTAINER = 'portcullis-capture';

const texts = z.record(z.string(), z.string());
const named = z.looseObject({ name: z.string() });
const target = { port: z.union([z.int(), z.string()]), host: z.string().optional() };

const handler = z.looseObject({
  httpGet: z
    .looseObject({
      ...target,
      path: z.string().optional(),
      scheme: z.enum(['HTTP', 'HTTPS']).optional(),
      httpHeaders: z.array(z.object({ name: z.string(), value: z.string().default('') })).optional(),
    })
    .optional(),
  tcpSocket: z.looseObject(target).optional(),
  grpc: z.looseObject({ port: z.int(), service: z.string().optional() }).optional(),
  timeoutSeconds: z.int().optional(),
});

const container = named.extend({
  image: z.string().optional(),
  args: z.array(z.string()).optional(),
  env: z.array(named).optional(),
  restartPolicy: z.string().optional(),
  targetContainerName: z.string().optional(),
  ports: z
    .array(
      z.looseObject({
        containerPort: z.int().min(1).max(65_535),
        name: z.string().optional(),
        protocol: z.string().optional(),
      }),
    )
    .optional(),
  startupProbe: handler.optional(),
  readinessProbe: handler.optional(),
  livenessProbe: handler.optional(),
  lifecycle: z.looseObject({ postStart: handler.optional(), preStop: handler.optional() }).optional(),
  volumeMounts: z.array(named.extend({ mountPath: z.string() })).optional(),
  securityContext: z
    .looseObject({
      privileged: z.boolean().optional(),
      capabilities: z.looseObject({ add: z.array(z.string()).optional() }).optional(),
    })
    .optional(),
});

export const metadata = z.looseObject({ annotations: texts.optional(), labels: texts.optional() });

const anyObject = z.looseObject({ kind: z.string(), metadata: metadata.optional() });

const pod = z.looseObject({
  metadata: metadata.optional(),
  spec: z.looseObject({
    containers: z.array(container),
    initContainers: z.array(container).optional(),
    ephemeralContainers: z.array(container).optional(),
    volumes: z.array(named).optional(),
    imagePullSecrets: z.array(z.looseObject({ name: z.string().optional() })).optional(),
    nodeSelector: texts.optional(),
    os: named.optional(),
    terminationGracePeriodSeconds: z.number().optional(),
    securityContext: z
      .looseObject({ runAsUser: z.int().optional(), sysctls: z.array(named.extend({ value: z.string() })).optional() })
      .optional(),
  }),
});

/** A pod or a pod template, as raw JSON: only the fields that are read here are named, and the rest are kept. */
export type Pod = z.input<typeof pod>;
export type AnyObject = z.input<typeof anyObject>;
export type Container = z.input<typeof container>;
export type Handler = z.input<typeof handler>;
export type Volume = z.input<typeof named>;

/** Gives the object itself, so that no field is lost or moved. */
export function withShape<Schema extends z.ZodType>(schema: Schema, object: unknown): z.input<Schema> {
  const [issue] = schema.safeParse(object).error?.issues ?? [];
  if (issue)
    throw new Refused('malformed_object', `${formatPath(issue.path as (string | number)[])}: ${issue.message}`);
  return object as z.input<Schema>;
}

export function readObject(object: unknown): AnyObject {
  return withShape(anyObject, object);
}

export function readPod(object: unknown): Pod {
  return withShape(pod, object);
}

export function isInjected({ name }: Container): boolean {
  return name === NAMES.sidecarContainer || name === CAPTURE_CONTAINER;
}

export function initContainer({ spec }: Pod, name: string): Container | undefined {
  return spec.initContainers?.find((each) => each.name === name);
}

/** The pod's own containers that run for its whole life: the app's, and its native sidecars. */
export function servingContainers({ spec }: Pod): Container[] {
  const sidecars = (spec.initContainers ?? []).filter((each) => each.restartPolicy === 'Always' && !isInjected(each));
  return [...sidecars, ...spec.containers];
}
