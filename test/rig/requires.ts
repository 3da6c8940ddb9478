import { describe, test } from 'vitest';

/**
 * A `describe` for suites that need something this machine may lack: `describeWith(kubernetesMissing())(name, body)`.
 * Given a reason, the suite is skipped and says why. With CI=true it fails, so that no suite drops out unnoticed.
 */
export function describeWith(missingReason) {
  if (!missingReason) return describe;
  return (name, ...rest) => {
    if (process.env.CI === 'true') {
      test(name, () => {
        throw new Error(`Cannot run, and CI=true allows no skip: ${missingReason}`);
      });
      return;
    }
    process.stderr.write(`Skipping "${name}": ${missingReason}\n`);
    describe.skip(`${name} (skipped: ${missingReason})`, ...rest);
  };
}
