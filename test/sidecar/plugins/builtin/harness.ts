import { createBuiltin } from '../../../../sidecar/plugins/builtin/index.ts';
import { HeaderList } from '../../../../sidecar/plugins/header-list.ts';
import { allow, chain, deny, gateWith, iam, jwt, open, partner, paths, policy } from '../../gate/harness.ts';

export const rules = policy(
  [allow(), open(paths('/open/**')), deny(paths('/closed'))],
  jwt(iam.provider(), partner.provider()),
);

export const before = (name, config) => ({ name, phase: 'BeforeAuth', config });
export const after = (name, config) => ({ name, config });

function byName(raw) {
  const list = new HeaderList(raw);
  return Object.fromEntries(
    raw.flatMap((name, at) => (at % 2 ? [] : [[name.toLowerCase(), list.get(name.toLowerCase())]])),
  );
}

const seen = ({ status, code, headers, body }) => ({ status, code, headers: byName(headers), body: body?.toString() });

/** The real gate with one chain. /open is for everybody, /closed for nobody, and the rest needs a token. */
export function gateWithPlugins(plugins, { spec, outside, ...options } = {}) {
  const createPlugin = (name, config, setting) => createBuiltin(name, config, setting, outside);
  const gate = gateWith([rules, chain(plugins, spec)], { createPlugin, ...options });

  /** What the caller gets if the app gives `answer`. `app` is what the app got, if it was called. */
  async function send(request, answer = {}) {
    const verdict = await gate.judge({ path: '/open', ...request });
    if (verdict.kind === 'refusal') return seen(verdict);
    const response = await verdict.hooks.onResponse({ status: 200, headers: [], ...answer });
    return { ...seen(response), app: { target: verdict.target, headers: byName(verdict.headers) } };
  }

  async function statuses(...requests) {
    const found = [];
    for (const request of requests) found.push((await send(request)).status);
    return found;
  }

  return { ...gate, send, statuses };
}
