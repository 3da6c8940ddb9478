import { onTestFinished } from 'vitest';
import { listAndWatch } from '../../../operator/kubernetes/list-watch.ts';
import { recordingLogger } from '../../support/logger.ts';

/** Runs listAndWatch until the test ends, and keeps all that it reports. `before` runs ahead of each handler. */
export function follow({ before, ...options }) {
  const names = new Set();
  const view = { calls: [], contacts: [], logger: recordingLogger(), names: () => [...names].sort() };
  const note = (call) => {
    before?.(call);
    view.calls.push(call);
  };
  const watch = listAndWatch({
    ...options,
    logger: view.logger,
    onReset(items) {
      note('reset');
      names.clear();
      for (const { metadata } of items) names.add(metadata.name);
    },
    onApply({ metadata }) {
      note(`apply ${metadata.name}`);
      names.add(metadata.name);
    },
    onDelete({ metadata }) {
      note(`delete ${metadata.name}`);
      names.delete(metadata.name);
    },
    onContact: (time) => view.contacts.push(time),
  });
  onTestFinished(watch.stop);
  return { ...view, stop: watch.stop };
}
