import { describe, expect, test } from 'vitest';
import { allow, chain, gateWith, open, paths, policy, token, trustedHeaders } from '../gate/harness.ts';

const APP = { status: 200, headers: ['Server', 'app', 'Content-Length', '2'] };
const before = (name, config) => ({ name, phase: 'BeforeAuth', config });

/** Every plugin traces its hooks, and then does what `behaviour` has under its name. */
function chained(resources, behaviour = {}, options = {}) {
  const trace = [];
  const createPlugin = (name, config) => {
    if (name === 'missing') throw new Error('there is no such plugin');
    trace.push(`+${name}`);
    return {
      onRequest: (passage) => trace.push(`>${name}`) && behaviour[name]?.onRequest?.(passage, config),
      onResponse: (passage, response) =>
        trace.push(`<${name} ${response.status}`) && behaviour[name]?.onResponse?.(passage, response),
      onAbandoned: () => trace.push(`!${name}`),
      close: () => void trace.push(`-${name}`),
    };
  };
  const gate = gateWith(resources, { createPlugin, ...options });
  return { ...gate, take: () => trace.splice(0).join(' ') };
}

describe('order', () => {
  test('is by phase, priority, name and list, and the response unwinds in reverse', async () => {
    const { judge, take } = chained([
      policy([open()]),
      chain([{ name: 'd' }, before('b')], {}, { name: 'orders' }),
      chain([{ name: 'e' }], {}, { name: 'orders-2' }),
      chain([{ name: 'c' }, before('a')], { priority: 1 }, { name: 'z' }),
    ]);
    take();
    (await judge()).hooks.onResponse(APP);
    expect(take()).toBe('>a >b >c >d >e <e 200 <d 200 <c 200 <b 200 <a 200');
  });

  test('a route with no chain has no hooks, and no spelling slips past a match', async () => {
    const { judge } = chained([policy([open()]), chain([{ name: 'a' }], paths('/api/**'))]);
    const hooked = async (path) => (await judge({ path })).hooks !== undefined;
    expect([await hooked('/docs'), await hooked('/API;x/1'), await hooked('//%61pi')]).toEqual([false, true, true]);
  });

  test('a refusal skips the second phase, and passes every response hook', async () => {
    const stamp = { onResponse: (_, response) => response.headers.set('x-code', response.refusal) };
    const { judge, take } = chained([policy([allow()]), chain([before('a'), { name: 'b' }])], { b: stamp });
    take();
    const refusal = await judge();
    expect([refusal.code, refusal.headers.slice(-2), take()]).toEqual([
      'unauthenticated',
      ['x-code', 'unauthenticated'],
      '>a <b 401 <a 401',
    ]);
  });

  test('an answer unwinds from the plugin that gave it', async () => {
    const b = {
      onRequest: async () => ({
        status: 418,
        headers: ['Set-Cookie', 'a', 'Set-Cookie', 'b'],
        body: Buffer.from('no'),
      }),
    };
    const { judge, take, gate, counted } = chained(
      [policy([open()]), chain([{ name: 'a' }, { name: 'b' }, { name: 'c' }])],
      { b },
    );
    take();
    const answer = await judge();
    gate.record(answer, 1);
    expect(answer).toMatchObject({
      kind: 'refusal',
      status: 418,
      headers: ['set-cookie', 'a', 'set-cookie', 'b'],
      body: Buffer.from('no'),
    });
    expect([take(), counted.requests]).toEqual(['>a >b <b 418 <a 418', [['answer', 'answered', 1]]]);
  });

  test('a caller who leaves is told to the plugins that saw the request', async () => {
    const { judge, take, gate } = chained([policy([open()]), chain([{ name: 'a' }, { name: 'b' }])]);
    take();
    gate.record(await judge(), 1);
    expect(take()).toBe('>a >b !b !a');
  });
});

describe('no plugin gets around the decision', () => {
  test('it sees the request as it arrived', async () => {
    const a = {
      onRequest(passage) {
        passage.path = '/public';
        passage.headers.set('authorization', `Bearer ${token()}`);
      },
    };
    const { code } = chained([policy([open(paths('/public')), allow()]), chain([before('a')])], { a });
    expect(await code({ path: '/private' })).toBe('unauthenticated');
  });

  test('identity headers are set last, framing is left alone, and state is shared', async () => {
    const seen = [];
    const a = {
      onRequest({ headers, state, caller }) {
        seen.push(headers.get('x-portcullis-roles'), caller);
        state.from = 'a';
        for (const name of ['x-portcullis-subject', 'x_portcullis_roles', 'content-length', 'x-tier'])
          headers.set(name, '7');
      },
    };
    const b = { onRequest: ({ state, caller }) => void seen.push(state.from, caller.identity.subject) };
    const { forwarded } = chained([policy([allow()]), chain([before('a'), { name: 'b' }])], { a, b });
    const { headers, identity } = await forwarded({ as: {}, headers: ['X-Portcullis-Roles', 'admin'] });
    expect([headers.slice(2), identity.subject, seen]).toEqual([
      ['x-tier', '7'],
      'alice',
      [undefined, undefined, 'a', 'alice'],
    ]);
  });

  test('a failed credential is gone before the second phase', async () => {
    const seen = [];
    const a = { onRequest: ({ headers }) => void seen.push(headers.get('authorization')) };
    const { forwarded } = chained([policy([open()]), chain([{ name: 'a' }])], { a });
    expect([(await forwarded({ as: { exp: 1 } })).headers, seen]).toEqual([[], [undefined]]);
  });

  test('an event that comes while a plugin waits refuses the request', async () => {
    const a = { onRequest: async () => gate.post({ type: 'USER_BLOCKED', user: 'alice' }) };
    const gate = chained([policy([allow()]), chain([{ name: 'a' }])], { a });
    expect(await gate.code({ as: {} })).toBe('user_blocked');
  });

  test('the app is told the roles that hold once a plugin has finished waiting', async () => {
    const a = { onRequest: async () => gate.post({ type: 'ROLE_UPDATED', user: 'alice', roles: ['guest'] }) };
    const gate = chained([policy([allow()]), chain([{ name: 'a' }])], { a });
    expect((await gate.forwarded({ as: { roles: ['admin'] } })).identity.roles).toBe('guest');
  });

  test("a header that becomes a gateway's while a plugin waits is removed", async () => {
    const plugins = chain([before('a')]);
    const a = {
      onRequest: async () => gate.publish([policy([open()], { authentication: { trustedHeaders } }), plugins]),
    };
    const gate = chained([policy([open()]), plugins], { a });
    expect((await gate.forwarded({ headers: ['X-User-ID', 'root'] })).headers).toEqual([]);
  });

  test('audit mode runs none', async () => {
    const { code, take } = chained([policy([open()]), chain([{ name: 'missing' }])], {}, { mode: 'audit' });
    expect([await code(), take()]).toEqual(['ok', '']);
  });
});

describe('a plugin fails its routes closed, and is counted, if it', () => {
  const fail = () => {
    throw new Error('broken');
  };
  test.each([
    ['throws', fail],
    ['rejects', async () => fail()],
    ['hangs', () => new Promise(() => {})],
    ['splits a header', ({ headers }) => headers.set('x-a', 'b\r\nx-portcullis-subject: root')],
    ['makes an ambiguous path', (passage) => void (passage.path = '/a/..;/b'), '!b '],
    ['makes a broken query', (passage) => void (passage.query = '?a b'), '!b '],
    ['answers with an interim status', () => ({ status: 101, headers: [], body: Buffer.alloc(0) }), '!b '],
  ])('%s', async (_, onRequest, abandoned = '') => {
    const { code, take, clock, chains, log } = chained([policy([open()]), chain([{ name: 'a' }, { name: 'b' }])], {
      b: { onRequest },
    });
    take();
    const outcome = code();
    await clock.advance(1000);
    expect([await outcome, take()]).toEqual(['plugin_failed', `>a >b ${abandoned}<a 500`]);
    expect([chains.counts.get('a'), chains.counts.get('b')]).toMatchObject([
      { calls: 2, failures: 0 },
      { calls: 1, failures: 1 },
    ]);
    expect(log.at(-1)).toMatchObject({ message: 'a plugin failed', plugin: 'shop/chain/b' });
  });

  test.each([
    ['throws on the response', fail],
    ['takes the body away from a response', (_, response) => void (response.status = 204)],
  ])('%s', async (_, onResponse) => {
    const { judge, take } = chained([policy([open()]), chain([{ name: 'a' }, { name: 'b' }])], { b: { onResponse } });
    const { hooks } = await judge();
    take();
    expect([hooks.onResponse(APP).code, take()]).toEqual(['plugin_failed', '<b 200 <a 500']);
  });

  test('cannot be made, which shows in its status', async () => {
    const { code, chains } = chained([policy([open()]), chain([{ name: 'missing' }], paths('/api'))]);
    expect([await code({ path: '/api' }), await code({ path: '/docs' })]).toEqual(['plugin_failed', 'ok']);
    expect(chains.problemOf('shop/chain')).toBe('shop/chain/missing: there is no such plugin');
  });
});

test('an edit keeps the plugins that it does not touch, and closes the others after their last request', async () => {
  const version = (...plugins) => [policy([open()]), chain(plugins)];
  const { judge, publish, take } = chained(
    version({ name: 'kept', config: { n: 1 } }, { name: 'changed', config: { n: 1 } }, { name: 'gone' }),
  );
  const { hooks } = await judge();
  take();
  publish(version({ name: 'changed', config: { n: 2 } }, { name: 'new' }, { name: 'kept', config: { n: 1 } }));
  expect(take()).toBe('+changed +new');
  hooks.onResponse(APP);
  expect(take()).toBe('<gone 200 <changed 200 <kept 200 -changed -gone');
});

test.each([
  ['alice', 'denied'],
  ['bob', 'ok'],
])("an event about %s while a plugin waits drops only that user's answer from the IAM", async (user, expected) => {
  let authorized = true;
  const onRequest = async () => {
    authorized = false;
    post({ type: 'ROLE_UPDATED', user, roles: [] });
  };
  const { code, post } = chained(
    [policy([allow()], { iamCheck: { url: 'http://iam.example.com/check' } }), chain([{ name: 'a' }])],
    { a: { onRequest } },
    { postJson: async () => ({ authorized }) },
  );
  expect(await code({ as: {} })).toBe(expected);
});
