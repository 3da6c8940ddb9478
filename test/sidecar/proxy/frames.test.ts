import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Sender } from 'ws';
import { FrameTracker } from '../../../sidecar/proxy/frames.ts';

it('finds the ends of frames of every length and masking, however the bytes are split', () => {
  const frame = fc
    .tuple(fc.constantFrom(0, 1, 125, 126, 127, 256, 65_535, 65_536), fc.boolean())
    .map(([length, mask]) => Buffer.concat(Sender.frame(Buffer.alloc(length, 0x88), { fin: true, opcode: 2, mask })));
  const sizes = fc.array(fc.constantFrom(1, 2, 3, 7, 100, 70_000), { minLength: 1 });
  fc.assert(
    fc.property(fc.array(frame, { maxLength: 4 }), sizes, (frames, chunkSizes) => {
      const bytes = Buffer.concat(frames);
      const tracker = new FrameTracker();
      const lengths = [];
      for (let at = 0, start = 0, step = 0; at < bytes.length; step++) {
        at += tracker.passOneFrame(bytes.subarray(at, at + chunkSizes[step % chunkSizes.length]));
        if (!tracker.isBetweenFrames) continue;
        lengths.push(at - start);
        start = at;
      }
      expect([lengths, tracker.sawClose]).toEqual([frames.map(({ length }) => length), false]);
    }),
    { numRuns: 40 },
  );
});
