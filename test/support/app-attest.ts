import 'reflect-metadata';
import { createHash, KeyObject, randomUUID, sign, webcrypto } from 'node:crypto';
import * as x509 from '@peculiar/x509';
import { encode } from 'cborg';

export const APP = 'A1B2C3D4E5.com.example.shop';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const VALIDITY = { notBefore: new Date('2020-01-01'), notAfter: new Date('2120-01-01') };
const makeKeys = () => webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
const sha256 = (...parts) => parts.reduce((hash, part) => hash.update(part), createHash('sha256')).digest();
const dataOf = (app, counter) => Buffer.concat([sha256(app), Buffer.of(0x40, 0, 0, 0, counter)]);

function issue(subject, { publicKey }, issuer, { privateKey }, extension) {
  const names = { subject: `CN=${subject}`, issuer: `CN=${issuer}` };
  const signing = { signingAlgorithm: ALGORITHM, signingKey: privateKey };
  return x509.X509CertificateGenerator.create({
    ...VALIDITY,
    ...names,
    ...signing,
    publicKey,
    extensions: [extension],
  });
}

/** Plays Apple and its phones, under a root of its own. */
export async function testApple({ intermediateIsCa = true } = {}) {
  const [rootKeys, caKeys] = await Promise.all([makeKeys(), makeKeys()]);
  const authority = (isCa) => new x509.BasicConstraintsExtension(isCa, undefined, true);
  const root = await issue('Test root', rootKeys, 'Test root', rootKeys, authority(true));
  const intermediate = await issue('Test CA', caKeys, 'Test root', rootKeys, authority(intermediateIsCa));

  async function generateKey() {
    const keys = await makeKeys();
    const keyId = sha256(Buffer.from(await webcrypto.subtle.exportKey('raw', keys.publicKey)));
    return {
      keyId: keyId.toString('base64'),

      /** In base64. */
      async attest(challenge, { app = APP, counter = 0, aaguid = 'appattest', credentialId = keyId } = {}) {
        const credential = [Buffer.from(aaguid.padEnd(16, '\0')), Buffer.of(0, 32), credentialId];
        const authData = Buffer.concat([dataOf(app, counter), ...credential]);
        const nonce = Buffer.concat([Buffer.from('3024a1220420', 'hex'), sha256(authData, sha256(challenge))]);
        const extension = new x509.Extension('1.2.840.113635.100.8.2', false, nonce);
        const leaf = await issue('Key', keys, 'Test CA', caKeys, extension);
        const x5c = [leaf, intermediate].map(({ rawData }) => Buffer.from(rawData));
        return Buffer.from(encode({ fmt: 'apple-appattest', attStmt: { x5c }, authData })).toString('base64');
      },

      /** The value of the assertion header, made as the manual says. */
      assertion(nowMs, token, { method = 'GET', host = 'shop.example.com', path = '/', app = APP, counter = 1 } = {}) {
        const [time, nonce] = [Math.floor(nowMs / 1000), randomUUID()];
        const lines = ['portcullis-assertion/1', method, host, path, sha256(token).toString('base64url'), time, nonce];
        const authenticatorData = dataOf(app, counter);
        const digest = sha256(authenticatorData, sha256(lines.join('\n')));
        const signature = sign('sha256', digest, KeyObject.from(keys.privateKey));
        return `${time}.${nonce}.${Buffer.from(encode({ signature, authenticatorData })).toString('base64')}`;
      },

      jwk: await webcrypto.subtle.exportKey('jwk', keys.publicKey),
    };
  }
  return { root: root.toString('pem'), generateKey };
}
