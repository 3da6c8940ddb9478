import { z } from 'zod';
import { duration, listOf } from '../common.ts';

export const circuitBreakerConfig = z
  .strictObject({
    failures: z.int().min(1).max(1_000_000).default(5).describe('How many failures in a row open the circuit.'),
    openFor: duration.default('30s').describe('How long it stays open before one request is let through as a trial.'),
    statuses: listOf(z.int().min(400).max(599), 200)
      .default([500, 502, 503, 504])
      .describe("The app's statuses that are failures. An app that is unreachable or late always is one."),
  })
  .describe('Gives a failing app a rest, by answering 503 `circuit_open` in its place.');
export type CircuitBreakerConfig = z.infer<typeof circuitBreakerConfig>;
