import { z } from 'zod';
import { text } from '../../../crds/common.ts';
import { keyOriginProblems } from '../../../policy/spec-problems.ts';

const pushSchema = z.strictObject({
  issuer: text,
  audience: text,
  jwksUri: text.optional(),
  jwks: z.string().min(1).max(65_536).optional(),
  /** The issuer of the access tokens that its events are about. Default: `issuer`. */
  tokenIssuer: text.optional(),
});
export type PushSettings = z.infer<typeof pushSchema>;

/** With neither `jwksUri` nor `jwks`, the keys are found by OIDC discovery. */
export const pushSourceSchema = pushSchema.superRefine((settings, context) => {
  if (settings.jwks !== undefined && settings.jwksUri !== undefined) {
    context.addIssue({ code: 'custom', path: ['jwks'], message: 'contradicts jwksUri: keep one of them' });
  }
  for (const { path, message } of keyOriginProblems(settings, []))
    context.addIssue({ code: 'custom', path: [...path], message });
});
