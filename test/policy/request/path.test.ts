import fc from 'fast-check';
import { expect, it } from 'vitest';
import { normalizePath } from '../../../policy/request/path.ts';

const piece = fc.constantFrom(
  ...'/ / / / / . .. a B ; = %2e %2E %2F %25 %3b %41 %32 %20 %C3%A9 Ã© 2e % ~ |'.split(' '),
);

it('normalizes idempotently, to a path that a URL parser leaves alone', () => {
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 10 }), (pieces) => {
      const once = normalizePath(`/${pieces.join('')}`);
      fc.pre(!('malformed' in once));
      // A second pass cannot know of an encoded slash in a segment that the first one resolved away.
      expect(normalizePath(once.text)).toEqual({ ...once, hasEncodedSlash: /%2f/i.test(once.text) });
      expect(once.text).not.toContain('//');
      expect(decodeURI(new URL(once.text, 'http://app').pathname)).toBe(decodeURI(once.text));
    }),
    { seed: 2, numRuns: 2000 },
  );
});
