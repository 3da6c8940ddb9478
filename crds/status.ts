import { z } from 'zod';

const condition = z.object({
  type: z.string().describe('The aspect that this condition reports.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether it holds.'),
  reason: z.string().describe('The cause, as one stable word.'),
  message: z.string().describe('The cause, for people.'),
  observedGeneration: z.int().optional().describe('The generation that this was computed from.'),
  lastTransitionTime: z.iso.datetime().describe('When the status last changed.'),
});
export type Condition = z.infer<typeof condition>;

export const resourceStatus = z.object({
  observedGeneration: z.int().optional().describe('The newest generation that the operator has seen.'),
  conditions: z
    .array(condition)
    .optional()
    .describe(
      'Accepted: the spec is valid. Ready: every selected sidecar enforces it. Covered: every selected pod has one.',
    ),
  sidecars: z.string().optional().describe('How many of the selected sidecars enforce this generation, as in 3/3.'),
  lastGood: z
    .object({
      generation: z.int().describe('Its generation.'),
      spec: z.string().describe('Its spec, as JSON.'),
    })
    .optional()
    .describe('The newest valid version, which stays in force while a later one is invalid.'),
});
export type ResourceStatus = z.infer<typeof resourceStatus>;
