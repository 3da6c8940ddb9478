import { generateKeyPairSync } from 'node:crypto';
import { existsSync, rmSync, statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { openLocalInstallation } from '../../../operator/state/local-installation.ts';
import { folderWith } from '../files/folder.ts';

test('the key is made once, and the installation is new until it has published', async () => {
  const { root, path } = folderWith();
  const { id } = (await openLocalInstallation(root)).signingKey();
  expect(statSync(path('signing-key.pem')).mode & 0o077).toBe(0);
  const second = await openLocalInstallation(root);
  expect([second.signingKey().id, second.isNew()]).toEqual([id, true]);
  await second.markEstablished();
  expect((await openLocalInstallation(root)).isNew()).toBe(false);
});

test('a lost or damaged key is refused, not replaced', async () => {
  const { root, path, write } = folderWith();
  await openLocalInstallation(root);
  rmSync(path('signing-key.pem'));
  await expect(openLocalInstallation(root)).rejects.toThrow('Restore the key');
  expect(existsSync(path('signing-key.pem'))).toBe(false);
  write('signing-key.pem', '');
  await expect(openLocalInstallation(root)).rejects.toThrow('does not hold an Ed25519 private key');
});

test('after a rotation both keys are trusted', async () => {
  const { root, write } = folderWith();
  const old = (await openLocalInstallation(root)).signingKey();
  write('signing-key.pem', generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' }));
  const { keyring, signingKey } = await openLocalInstallation(root);
  expect(signingKey().id).not.toBe(old.id);
  for (const { id } of [old, signingKey()]) expect(keyring.find(id)).toBeDefined();
});
