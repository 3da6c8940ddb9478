import { X509Certificate } from 'node:crypto';
import { z } from 'zod';
import { type JwtProviderSpec, jwtProvider } from '../../crds/access-policy.ts';
import { duration, durationMs, listOf, text } from '../../crds/common.ts';
import { APP_ATTEST_ENVIRONMENTS, type AppAttestEnvironment } from '../../policy/device/certificate.ts';
import { formatProblem, type Problem } from '../../policy/problem.ts';
import { parseWith } from '../../policy/schema-problems.ts';
import { keyOriginProblems } from '../../policy/spec-problems.ts';
import { readYamlFile } from '../files/yaml-file.ts';
import { APPLE_ROOT } from './apple-root.ts';

const appId = text.regex(/^[A-Z0-9]{10}\.[\w.-]+$/, 'must be TEAM_ID.BUNDLE_ID, such as A1B2C3D4E5.com.example.shop');

const settingsFile = z.strictObject({
  apps: listOf(appId, 64),
  environment: z.enum(APP_ATTEST_ENVIRONMENTS).default('production'),
  certificateLifetime: duration.default('30d'),
  jwt: listOf(jwtProvider, 16),
  root: z.string().refine(isAuthority, "must be a CA's certificate in PEM").default(APPLE_ROOT),
});

export interface AppAttestSettings {
  apps: readonly string[];
  environment: AppAttestEnvironment;
  certificateLifetimeMs: number;
  /** Whose users may attest a key. */
  jwt: readonly JwtProviderSpec[];
  root: X509Certificate;
}

export async function readAppAttestFile(file: string | undefined): Promise<AppAttestSettings | undefined> {
  if (file === undefined) return undefined;
  try {
    return parseAppAttestSettings((await readYamlFile(file)).value);
  } catch (error) {
    throw new Error(`cannot use the App Attest settings in ${file}`, { cause: error });
  }
}

export function parseAppAttestSettings(content: unknown): AppAttestSettings {
  const parsed = parseWith(settingsFile, content);
  const mistakes = parsed.problems ?? parsed.value.jwt.flatMap(issuerProblems);
  if (parsed.problems || mistakes.length > 0) throw new TypeError(mistakes.map(formatProblem).join('; '));
  const { certificateLifetime, root, ...rest } = parsed.value;
  return { ...rest, certificateLifetimeMs: durationMs(certificateLifetime), root: new X509Certificate(root) };
}

function issuerProblems(provider: JwtProviderSpec, index: number): Problem[] {
  if (!provider.from) return keyOriginProblems(provider, ['jwt', index]);
  return [{ path: ['jwt', index, 'from'], message: 'has no use here: the token is always in Authorization' }];
}

function isAuthority(pem: string): boolean {
  try {
    return new X509Certificate(pem).ca;
  } catch {
    return false;
  }
}
