import { z } from 'zod';

/** A signing key and a serving certificate. They are made, trusted, used and dropped together. */
const generation = z.object({
  id: z.string(),
  createdAt: z.number(),
  expiresAt: z.number(),
  /** When it was first handed to all who must trust it. */
  announcedAt: z.number().optional(),
  signingKey: z.string(),
  ca: z.string(),
  certificate: z.string(),
  certificateKey: z.string(),
});
export type Generation = z.infer<typeof generation>;

/** What the operator's Secret holds. Loose, so that an older replica keeps what a newer one wrote. */
export const keyState = z.looseObject({
  active: generation,
  /** Trusted, but not yet used. */
  next: generation.optional(),
  /** No longer used, but trusted until nothing that they signed is needed. */
  retired: z.object({ publicKeys: z.string(), ca: z.string() }).optional(),
  /** Whether a state of events was ever published. */
  established: z.boolean(),
  /** With which replicas call each other. */
  peerToken: z.string(),
  /** The last value of the rotate annotation that was obeyed. */
  rotation: z.string().optional(),
});
export type KeyState = z.infer<typeof keyState>;
