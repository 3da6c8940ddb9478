import { randomUUID } from 'node:crypto';
import type { FastifyInstance } from 'fastify';
import { systemClock } from '../../bus/support/clock.ts';
import { describeError, type Logger } from '../../bus/support/logger.ts';
import type { Metrics } from '../../bus/support/metrics.ts';
import { throttled } from '../../bus/support/throttled-logger.ts';
import { isKind } from '../../crds/kinds.ts';
import type { InjectorConfig } from '../injection/config.ts';
import type { InjectionContext } from '../injection/context.ts';
import { injectPod } from '../injection/inject.ts';
import { type Outcome, REASON_CODES } from '../injection/outcome.ts';
import { copyAnnotations, isWorkloadKind } from '../injection/workload.ts';
import type { KubernetesClient } from '../kubernetes/client.ts';
import type { KubernetesObject } from '../kubernetes/objects.ts';
import { bodyBudget } from './body-budget.ts';
import { validateNewPod, validatePodUpdate } from './pods.ts';
import { validateResource } from './resources.ts';
import { type AdmissionRequest, answerReview, parseReview } from './review.ts';
import { validateWorkload } from './workloads.ts';

/** A review holds an object twice, and the API server takes 3 MB. */
const MAX_REVIEW_BYTES = 8 * 1024 * 1024;
const MAX_REVIEWS_AT_ONCE = 512;
/** Well within the 10 s that the API server waits, so that the refusal gives the cause. */
const NAMESPACE_TIMEOUT_MS = 5000;
const LOG_LINES_PER_SECOND = 10;

export interface AdmissionOptions {
  config: InjectorConfig;
  client: KubernetesClient;
  operatorNamespace: string;
  metrics: Metrics;
  logger: Logger;
}

type Webhook = (request: AdmissionRequest, options: AdmissionOptions) => Promise<Outcome>;

/** The webhooks keep no state and change nothing, so any replica serves them, to any caller. Bodies must be Buffers. */
export function addAdmissionRoutes(app: FastifyInstance, options: AdmissionOptions): void {
  const log = throttled(options.logger, systemClock, LOG_LINES_PER_SECOND);
  const count = options.metrics.tally('admissions_total', 'Admission reviews, by outcome or refusal code.', 'outcome', [
    'allowed',
    'patched',
    ...REASON_CODES,
  ]);
  const route = { bodyLimit: MAX_REVIEW_BYTES, preParsing: bodyBudget() };
  let inProgress = 0;

  const decide = async (webhook: Webhook, request: AdmissionRequest): Promise<Outcome> => {
    try {
      if (++inProgress > MAX_REVIEWS_AT_ONCE) throw new Error(`${MAX_REVIEWS_AT_ONCE} reviews are in progress`);
      return await webhook(request, options);
    } catch (error) {
      log.error({ namespace: request.namespace, cause: describeError(error) }, 'an admission review failed');
      return { refusal: { code: 'unavailable', message: "try again: the operator's log has the cause" } };
    } finally {
      inProgress--;
    }
  };

  for (const [name, webhook] of Object.entries({ mutate, validate })) {
    app.post(`/admission/${name}`, route, async ({ body }, reply) => {
      const request = parseReview(body);
      if (!request) return reply.code(400).send('the body is not an AdmissionReview of a namespaced object\n');
      const outcome = await decide(webhook, request);
      count(outcome.refusal ? outcome.refusal.code : outcome.patch.length > 0 ? 'patched' : 'allowed');
      // Only the code: the sentence may quote the object.
      const { kind, namespace } = request;
      if (outcome.refusal) log.info({ ...kind, namespace, code: outcome.refusal.code }, 'refused at admission');
      return answerReview(request, outcome);
    });
  }
}

async function mutate(request: AdmissionRequest, options: AdmissionOptions): Promise<Outcome> {
  const { kind } = request.kind;
  if (kind === 'Pod') return injectPod(request.object, await contextOf(request, options));
  return isWorkloadKind(kind) ? copyAnnotations(request.object) : unexpected(kind);
}

async function validate(request: AdmissionRequest, options: AdmissionOptions): Promise<Outcome> {
  const { object, oldObject, namespace, operation } = request;
  const { kind } = request.kind;
  if (isKind(kind)) {
    return validateResource(object, oldObject, {
      defaultNamespace: namespace,
      operatorNamespace: options.operatorNamespace,
    });
  }
  if (kind !== 'Pod' && !isWorkloadKind(kind)) return unexpected(kind);
  const context = await contextOf(request, options);
  if (kind !== 'Pod') return validateWorkload(object, oldObject, context);
  return operation === 'CREATE' ? validateNewPod(object, context) : validatePodUpdate(object, oldObject, context);
}

/** Read live: a cache could miss a label that was set a moment ago, and let a pod past it. */
async function contextOf(
  { namespace }: AdmissionRequest,
  { client, config }: AdmissionOptions,
): Promise<InjectionContext> {
  const { metadata } = await client.request<KubernetesObject>('GET', `/api/v1/namespaces/${namespace}`, {
    timeoutMs: NAMESPACE_TIMEOUT_MS,
  });
  return { config, namespace: { name: namespace, labels: metadata.labels ?? {} }, newToken: randomUUID };
}

function unexpected(kind: string): Outcome {
  return { refusal: { code: 'malformed_object', message: `this webhook does not review a ${kind}` } };
}
