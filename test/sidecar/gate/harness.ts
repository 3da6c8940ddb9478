import { expect, onTestFinished } from 'vitest';
import { parseEvents, stamp } from '../../../policy/events/intake.ts';
import { EventState } from '../../../policy/events/state.ts';
import { NamespacePolicies } from '../../../policy/pod-policies.ts';
import { Authenticator } from '../../../sidecar/auth/authenticator.ts';
import { PolicyGate } from '../../../sidecar/gate/gate.ts';
import { IamAnswers } from '../../../sidecar/iam/answers.ts';
import { Chains } from '../../../sidecar/plugins/chains.ts';
import { manualClock } from '../../support/clock.ts';
import { testIssuer } from '../../support/issuer.ts';
import { recordingLogger } from '../../support/logger.ts';

export const NOW = Date.parse('2026-01-01T00:00:00Z');
export const NOW_S = NOW / 1000;
export const iam = testIssuer();
export const partner = testIssuer('https://partner.example.com');
export const token = (claims = {}) => iam.token(NOW, claims);

export const allow = (rule = {}) => ({ action: 'Allow', ...rule });
export const deny = (rule = {}) => ({ action: 'Deny', ...rule });
export const open = (rule = {}) => allow({ subjects: { anonymous: true }, ...rule });
export const paths = (...patterns) => ({ match: { paths: patterns } });
export const jwt = (...providers) => ({ authentication: { jwt: providers } });
export const NO_AUTH = { authentication: undefined };

export const GATEWAY = '10.1.0.9';
export const trustedHeaders = { subject: 'X-User-ID', device: 'X-Device-ID', sourceCIDRs: ['10.1.0.8/29'] };

/** A policy in `shop` that accepts the tokens of `iam`, unless `spec` says otherwise. */
export function policy(rules, spec = {}, resource = {}) {
  const named = rules.map((rule, at) => ({ name: `rule-${at}`, ...rule }));
  return {
    kind: 'AccessPolicy',
    namespace: 'shop',
    spec: { ...jwt(iam.provider()), rules: named, ...spec },
    ...resource,
  };
}

export const chain = (plugins, spec = {}, resource = {}) => ({
  kind: 'PluginChain',
  namespace: 'shop',
  name: 'chain',
  spec: { plugins, ...spec },
  ...resource,
});

export const clusterPolicy = (rules, spec = {}) =>
  policy(rules, { namespaceSelector: {}, ...spec }, { namespace: 'portcullis' });

const unreachable = () => Promise.reject(new Error('the issuer is down'));

/** The real gate and authenticator on a pod labelled app=orders. A resource that is invalid by mistake fails the test. */
export function gateWith(
  resources,
  {
    fetchJson = unreachable,
    postJson = unreachable,
    mayBeInvalid = false,
    now = NOW,
    mode = 'enforce',
    keyring,
    createPlugin,
  } = {},
) {
  const clock = manualClock(now);
  const logger = recordingLogger();
  const authenticator = new Authenticator({ clock, logger, fetchJson, keyring, onFetch() {} });
  onTestFinished(() => authenticator.close());
  const namespace = new NamespacePolicies('shop');
  const listeners = [];
  const state = { policies: undefined, events: new EventState(), ageMs: 0, onPolicies: (run) => listeners.push(run) };
  const counted = { requests: [], audits: [], wouldRefuse: [], cuts: 0, frames: [], iamCalls: [], iamLookups: [] };
  const observer = {
    onRequest: (...labels) => counted.requests.push(labels),
    onAudit: (code) => counted.audits.push(code),
    onFrame: (code) => counted.frames.push(code),
    onCut: () => counted.cuts++,
    onWouldRefuse: (code) => counted.wouldRefuse.push(code),
  };
  const answers = new IamAnswers({
    postJson,
    clock,
    logger,
    onCall: (outcome) => counted.iamCalls.push(outcome),
    onLookup: (result) => counted.iamLookups.push(result),
  });
  const chains = new Chains({ createPlugin, clock, logger });
  onTestFinished(() => chains.close());
  const gate = new PolicyGate({ mode, chains, state, authenticator, iam: answers, observer, clock, logger });

  function publish(published) {
    const named = published.map((resource, at) => ({ name: `policy-${at}`, ...resource }));
    namespace.update(JSON.parse(JSON.stringify({ resources: named })));
    state.latest = state.policies = namespace.forPod(new Map([['app', 'orders']]));
    if (!mayBeInvalid) expect(state.policies.reports.flatMap(({ error }) => error ?? [])).toEqual([]);
    authenticator.use((state.policies.audited ?? state.policies.enforced).providers.jwt);
    for (const listener of listeners) listener();
  }

  /** `as` is the claims of a token of `iam`; `bearer` is a token itself. */
  function judge({ path = '/', method = 'GET', host = 'shop.example.com', peer = '192.0.2.1', ...rest } = {}) {
    const { port = 3000, as, bearer = as && token(as), headers = [] } = rest;
    const all = ['Host', host, ...(bearer ? ['Authorization', `Bearer ${bearer}`] : []), ...headers];
    return gate.judge({ method, target: path, headers: all, peerAddress: peer, port });
  }

  async function code(request) {
    const verdict = await judge(request);
    return verdict.kind === 'permit' ? 'ok' : verdict.code;
  }

  /** What the app gets, apart from Host. */
  async function forwarded(request) {
    const verdict = await judge(request);
    expect(verdict.code).toBeUndefined();
    const identity = {};
    for (let at = 0; at < verdict.identityHeaders.length; at += 2) {
      identity[verdict.identityHeaders[at].replace('x-portcullis-', '')] = verdict.identityHeaders[at + 1];
    }
    return { target: verdict.target, headers: verdict.headers.slice(2), identity };
  }

  function post(...bodies) {
    for (const body of bodies) {
      const { events, problems } = parseEvents(body);
      expect(problems).toBeUndefined();
      for (const event of events) state.events.apply(stamp(event, clock.now()));
    }
  }

  if (resources) publish([resources].flat());
  return { gate, chains, state, clock, log: logger.lines, counted, publish, judge, code, forwarded, post };
}
