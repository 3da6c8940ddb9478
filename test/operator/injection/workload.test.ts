import { expect, test } from 'vitest';
import { copyAnnotations } from '../../../operator/injection/workload.ts';
import { applyPatch, podWith, prefixed } from './pods.ts';

function workloadWith(own, onTemplate, kind = 'Deployment') {
  const metadata = onTemplate ? { annotations: prefixed(onTemplate) } : {};
  return { kind, metadata: { annotations: prefixed(own) }, spec: { template: { metadata, spec: podWith().spec } } };
}

function annotate(workload, annotations) {
  const changed = { ...workload, metadata: { ...workload.metadata, annotations } };
  return applyPatch(changed, copyAnnotations(changed).patch);
}

const onTemplate = (workload) => workload.spec.template.metadata.annotations;

test('copies, changes and takes back', () => {
  const audited = annotate(workloadWith({}), prefixed({ inject: 'true', mode: 'audit' }));
  expect(onTemplate(audited)).toMatchObject(prefixed({ inject: 'true', mode: 'audit' }));
  expect(copyAnnotations(audited).patch).toEqual([]);
  const enforced = annotate(audited, prefixed({ inject: 'true', mode: 'enforce' }));
  expect(onTemplate(enforced)).toMatchObject(prefixed({ mode: 'enforce' }));
  expect(annotate(enforced, {})).toEqual(workloadWith({}));
});

test('leaves what the template had of its own', () => {
  const original = workloadWith({}, { inject: 'true' });
  expect(annotate(annotate(original, prefixed({ inject: 'true', mode: 'audit' })), {})).toEqual(original);
});

test('refuses a conflict, also one made by editing a copy', () => {
  expect(copyAnnotations(workloadWith({ inject: 'true' }, { inject: 'false' })).refusal.code).toBe(
    'annotation_conflict',
  );
  const edited = copyAnnotations(workloadWith({ inject: 'true' })).workload;
  onTemplate(edited)['portcullis.dev/inject'] = 'false';
  expect(copyAnnotations(edited).refusal.code).toBe('annotation_conflict');
});

test('a Job keeps what was copied from its CronJob', () => {
  const { spec, metadata } = workloadWith({ inject: 'true' });
  const { workload } = copyAnnotations({ kind: 'CronJob', metadata, spec: { jobTemplate: { spec } } });
  const job = { kind: 'Job', metadata: {}, ...workload.spec.jobTemplate };
  expect(onTemplate(copyAnnotations(job).workload)).toMatchObject(prefixed({ inject: 'true' }));
});
