import { expect, it } from 'vitest';
import { parseAppAttestSettings } from '../../../operator/devices/settings.ts';

const issuer = { issuer: 'https://iam.example.com', audiences: ['shop'] };
const least = { apps: ['A1B2C3D4E5.com.example.shop'], jwt: [issuer] };

it("defaults to production, 30 days and Apple's root", () => {
  const { environment, certificateLifetimeMs, root } = parseAppAttestSettings(least);
  expect([environment, certificateLifetimeMs]).toEqual(['production', 30 * 86_400_000]);
  expect(root.subject).toContain('Apple App Attestation Root CA');
});

it.each([
  [{ apps: [] }, 'apps'],
  [{ apps: ['com.example.shop'] }, 'apps[0]'],
  [{ environment: 'both' }, 'environment'],
  [{ enviroment: 'development' }, 'enviroment'],
  [{ root: 'none' }, 'root'],
  [{ jwt: [{ issuer: issuer.issuer }] }, 'jwt[0].audiences'],
  [{ jwt: [{ ...issuer, jwks: '{}' }] }, 'jwt[0].jwks'],
  [{ jwt: [{ ...issuer, from: [{ cookie: 'a' }] }] }, 'jwt[0].from'],
])('refuses %j', (change, field) => {
  expect(() => parseAppAttestSettings({ ...least, ...change })).toThrow(field);
});
