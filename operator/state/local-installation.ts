import { createPrivateKey, generateKeyPairSync } from 'node:crypto';
import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { keyringFromPem, publicKeyPem, type SigningKey, signingKeyOf } from '../../bus/log/keys.ts';
import { EVENTS_TOPIC } from '../../bus/log/message.ts';
import type { Installation } from '../../bus/publish/publisher.ts';
import { readIfPresent, syncDirectory, writeDurably } from '../../bus/support/files.ts';

const PRIVATE_KEY = 'signing-key.pem';
const PUBLIC_KEY = 'public-key.pem';
/** Present from before the key is made until the first snapshot is stored. */
const NEW_MARKER = 'first-install';

/** The signing key in a state folder. It is made on the first start, and never again. */
export async function openLocalInstallation(directory: string): Promise<Installation> {
  const path = (name: string): string => join(directory, name);
  const key = readKey(path(PRIVATE_KEY), (await readIfPresent(path(PRIVATE_KEY))) ?? (await createKey(directory)));

  // Earlier keys stay trusted, so that what they signed can still be read after a rotation.
  const published = (await readIfPresent(path(PUBLIC_KEY))) ?? '';
  const trusted = published.includes(publicKeyPem(key)) ? published : published + publicKeyPem(key);
  if (trusted !== published) await writeDurably(path(PUBLIC_KEY), trusted, 0o644);

  let isNew = existsSync(path(NEW_MARKER));
  return {
    keyring: keyringFromPem(trusted),
    signingKey: () => key,
    isNew: () => isNew,
    async markEstablished(): Promise<void> {
      if (!isNew) return;
      await rm(path(NEW_MARKER), { force: true });
      await syncDirectory(directory);
      isNew = false;
    },
  };
}

async function createKey(directory: string): Promise<string> {
  if ([PUBLIC_KEY, EVENTS_TOPIC].some((name) => existsSync(join(directory, name)))) {
    throw new Error(
      `${join(directory, PRIVATE_KEY)} is missing, but the folder has been in use. Restore the key, or put a new one ` +
        `there (openssl genpkey -algorithm ed25519) and give the sidecars the new ${PUBLIC_KEY}`,
    );
  }
  const pem = generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
  await writeDurably(join(directory, NEW_MARKER), '');
  await writeDurably(join(directory, PRIVATE_KEY), pem);
  return pem;
}

function readKey(file: string, pem: string): SigningKey {
  try {
    return signingKeyOf(createPrivateKey(pem));
  } catch (error) {
    throw new Error(`${file} does not hold an Ed25519 private key`, { cause: error });
  }
}
