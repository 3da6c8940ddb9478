import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Deadlines } from '../../../sidecar/open/deadlines.ts';

it('gives exactly the items that are due, whatever was set, moved and deleted', () => {
  const step = fc.tuple(fc.constantFrom('set', 'set', 'set', 'delete', 'take'), fc.nat(30), fc.nat(100));
  fc.assert(
    fc.property(fc.array(step, { maxLength: 200, size: 'max' }), (steps) => {
      const [deadlines, model] = [new Deadlines(), new Map()];
      for (const [action, item, time] of steps) {
        if (action !== 'take') {
          for (const each of [deadlines, model]) each[action](item, time);
          continue;
        }
        const due = [...model.keys()].filter((each) => model.get(each) < time);
        expect([...deadlines.takeBefore(time)].sort()).toEqual(due.sort());
        for (const each of due) model.delete(each);
      }
    }),
  );
});
