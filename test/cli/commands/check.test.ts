import { Readable } from 'node:stream';
import { afterEach, expect, it, vi } from 'vitest';
import { checkCommand } from '../../../cli/commands/check.ts';
import { folderWith, policy } from '../../operator/files/folder.ts';

afterEach(() => {
  process.exitCode = undefined;
  vi.restoreAllMocks();
});

async function check(...args) {
  let output = '';
  const write = (text) => {
    output += text;
  };
  await checkCommand()
    .exitOverride()
    .configureOutput({ writeOut: write, writeErr: write })
    .parseAsync(args, { from: 'user' });
  return { output, code: process.exitCode ?? 0 };
}

it('passes valid files', async () => {
  const { root } = folderWith({ 'a.yaml': `${policy('a')}---\n${policy('b')}` });
  expect(await check(root)).toEqual({ code: 0, output: 'Checked 2 resources in 1 file: no mistakes.\n' });
});

it('prints each mistake and fails', async () => {
  const { root, path } = folderWith({ 'a.yaml': policy().replace('Deny', 'deny') });
  const mistake = 'AccessPolicy shop/orders: spec.rules[1].action: must be Allow or Deny: did you mean Deny?';
  expect(await check('--namespace', 'shop', root)).toEqual({
    code: 1,
    output: `${path('a.yaml')}:11:7: ${mistake}\nChecked 1 resource in 1 file: 1 mistake.\n`,
  });
});

it('fails when there is nothing to check', async () => {
  const { root } = folderWith({ 'a.yaml': 'apiVersion: v1\nkind: Service\n' });
  expect(await check(root)).toEqual({ code: 1, output: 'Found no AccessPolicy or PluginChain in 1 file.\n' });
});

it('reads standard input', async () => {
  vi.spyOn(process, 'stdin', 'get').mockReturnValue(Readable.from([Buffer.from(policy())]));
  expect(await check('-')).toEqual({ code: 0, output: 'Checked 1 resource in 1 file: no mistakes.\n' });
});

it("allows namespaceSelector only in the operator's namespace", async () => {
  const { root } = folderWith({ 'a.yaml': policy().replace('spec:', 'spec:\n  namespaceSelector: {}') });
  expect(await check('--operator-namespace', 'default', root)).toMatchObject({ code: 0 });
  expect(await check(root)).toMatchObject({ code: 1, output: expect.stringContaining('portcullis-system') });
});

it('refuses a namespace that Kubernetes would', async () => {
  await expect(check('--namespace', 'Shop', folderWith().root)).rejects.toThrow('lower-case');
});
