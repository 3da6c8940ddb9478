import { setImmediate as turn } from 'node:timers/promises';
import { expect } from 'vitest';
import { gateWith } from '../gate/harness.ts';

export { turn };
export const revoke = (user, rest = {}) => ({ type: 'SESSION_REVOKED', user, ...rest });

/** The real gate, with connections that are no more than a permit being watched. */
export function watching(resources, options) {
  const rig = gateWith(resources, options);
  function watch(permit) {
    expect(permit.code).toBeUndefined();
    const connection = { cut: undefined };
    connection.close = rig.gate.watch(permit, ({ code }) => (connection.cut = code));
    return connection;
  }
  return { ...rig, watch, connect: async (request) => watch(await rig.judge(request)) };
}
