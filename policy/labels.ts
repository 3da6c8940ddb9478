import type { LabelSelector } from '../crds/common.ts';

export type Labels = ReadonlyMap<string, string>;

/** Kubernetes' own reading of a label selector. An absent or empty one selects everything. */
export function selects(selector: LabelSelector | undefined, labels: Labels): boolean {
  const { matchLabels = {}, matchExpressions = [] } = selector ?? {};
  return (
    Object.entries(matchLabels).every(([key, value]) => labels.get(key) === value) &&
    matchExpressions.every(({ key, operator, values }) => {
      const value = labels.get(key);
      const found = value !== undefined && (values?.includes(value) ?? true);
      return found === (operator === 'In' || operator === 'Exists');
    })
  );
}
