/** Counts outcomes across the steps of a test run. A step that fails always adds at least one failure. */
export class Tally {
  passed = 0;
  failed = 0;
  skipped = 0;
  failedSteps = [];

  /** A step that is not a test, and so counts only if it fails. */
  step(name, succeeded) {
    if (!succeeded) this.#fail(name, 1);
    return succeeded;
  }

  /** `report` is vitest's JSON report, or undefined if it died before writing one. */
  suites(name, succeeded, report) {
    let failures = 0;
    for (const file of report?.testResults ?? []) {
      const count = (status) => file.assertionResults.filter((test) => test.status === status).length;
      this.passed += count('passed');
      this.skipped += file.assertionResults.length - count('passed') - count('failed');
      // A file that cannot load, or whose hook throws, fails without any failed test.
      failures += Math.max(count('failed'), file.status === 'failed' ? 1 : 0);
    }
    if (!succeeded || failures > 0) this.#fail(name, Math.max(failures, 1));
  }

  toString() {
    return `${this.passed} passed, ${this.failed} failed, ${this.skipped} skipped`;
  }

  #fail(name, count) {
    this.failed += count;
    this.failedSteps.push(name);
  }
}
