import { expect, it } from 'vitest';
import { report } from './report.js';

const side = (cpuMicroseconds, megabytes) => ({ cpuMicroseconds, megabytes, perSecond: 1000, p99Ms: 2 });

it('compares within rounds, takes the median, and says which targets are missed', () => {
  const text = report([
    { envoy: side(100, 70), sidecar: side(90, 100) },
    { envoy: side(200, 70), sidecar: side(220, 110) },
    { envoy: side(50, 70), sidecar: side(150, 130) },
  ]);
  expect(text).toContain('| Portcullis | 150.0 µs | 1000 | 2.0 ms | 130 MB |');
  expect(text).toContain("1.10 of Envoy's (rounds from 0.90 to 3.00). Target, at most 1.25: met.");
  expect(text).toContain('under 120 MB: MISSED.');
});
