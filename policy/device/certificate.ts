import { z } from 'zod';
import { openStatement, type TrustedKeys } from './statement.ts';

export const APP_ATTEST_ENVIRONMENTS = ['production', 'development'] as const;
export type AppAttestEnvironment = (typeof APP_ATTEST_ENVIRONMENTS)[number];

const certificate = z.object({
  issuer: z.string(),
  user: z.string(),
  /** `TEAM_ID.BUNDLE_ID` */
  app: z.string(),
  environment: z.enum(APP_ATTEST_ENVIRONMENTS),
  /** Apple's key id, in base64 as iOS gives it. */
  device: z.string(),
  /** A point on P-256, as in a JWK. */
  key: z.object({ x: z.string(), y: z.string() }),
  /** Milliseconds since the epoch. */
  expiresAt: z.number(),
});

/** The operator's word that Apple attested this key, for this app, while this user was signed in. */
export type DeviceCertificate = z.infer<typeof certificate>;

export function openCertificate(keys: TrustedKeys, statement: string): DeviceCertificate | undefined {
  return certificate.safeParse(openStatement('certificate', keys, statement)).data;
}
