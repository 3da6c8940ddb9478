import { createHmac, randomBytes } from 'node:crypto';
import { isIP } from 'node:net';
import { join } from 'node:path';
import { runProcess } from '../support.js';

export const ADMIN_ROLE = 'admin';

/** A CA, a certificate that names `address` and nothing else, a key for tokens, and the broker's settings for them. */
export async function createSecurity(directory, address) {
  const [caKey, caFile, key, certificate] = ['ca.key', 'ca.pem', 'broker.key', 'broker.pem'].map((name) =>
    join(directory, name),
  );
  await createCertificate('Portcullis test CA', caKey, caFile, []);
  await createCertificate('Portcullis test broker', key, certificate, [
    ['-CA', caFile, '-CAkey', caKey],
    ['-addext', 'basicConstraints=critical,CA:FALSE'],
    ['-addext', `subjectAltName=${isIP(address) ? 'IP' : 'DNS'}:${address}`],
  ]);

  const secret = randomBytes(32);
  const mintToken = (role, claims = {}) => {
    const parts = [{ alg: 'HS256' }, { sub: role, ...claims }];
    const signed = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
    return `${signed}.${createHmac('sha256', secret).update(signed).digest('base64url')}`;
  };

  const settings = {
    tlsCertificateFilePath: certificate,
    tlsKeyFilePath: key,
    tlsTrustCertsFilePath: caFile,
    authenticationEnabled: true,
    authenticationProviders: 'org.apache.pulsar.broker.authentication.AuthenticationProviderToken',
    tokenSecretKey: `data:;base64,${secret.toString('base64')}`,
    authorizationEnabled: true,
    superUserRoles: ADMIN_ROLE,
    // The WebSocket service is itself a client of the broker.
    brokerClientAuthenticationPlugin: 'org.apache.pulsar.client.impl.auth.AuthenticationToken',
    brokerClientAuthenticationParameters: `token:${mintToken(ADMIN_ROLE)}`,
    brokerClientTrustCertsFilePath: caFile,
  };
  return { caFile, mintToken, settings };
}

async function createCertificate(name, keyFile, certificateFile, extraArgs) {
  const args = [
    ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-days', '7', '-subj', `/CN=${name}`],
    ['-keyout', keyFile, '-out', certificateFile],
    extraArgs,
  ];
  const { code, stderr } = await runProcess('openssl', args.flat(2));
  if (code !== 0) throw new Error(`OpenSSL 3 is needed to make a certificate:\n${stderr}`);
}
