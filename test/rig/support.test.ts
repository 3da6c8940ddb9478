import { connect } from 'node:net';
import { expect, test } from 'vitest';
import { findOnPath, freePort, runProcess, startProcess, waitFor } from './support.js';

const node = (source) => [process.execPath, ['--input-type=module', '-e', source]];

function accepts(port) {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => resolve(Boolean(socket.destroy())));
    socket.on('error', () => resolve(false));
  });
}

test('a child ends when the process that started it gets SIGKILL', async () => {
  const port = await freePort();
  const server = node(`(await import('node:net')).createServer().listen(${port}, '127.0.0.1')`);
  const parent = startProcess(
    ...node(`import { startProcess } from '${new URL('./support.js', import.meta.url)}';
      startProcess(...${JSON.stringify(server)});`),
  );
  await waitFor('the child to listen', () => accepts(port), { child: parent });
  await parent.kill();
  await expect.poll(() => accepts(port)).toBe(false);
});

test('a command gets its input, and its output and exit code are kept', async () => {
  const result = await runProcess('/bin/sh', ['-c', 'cat; echo oops >&2; exit 3'], { input: 'hello' });
  expect(result).toEqual({ code: 3, signal: null, stdout: 'hello', stderr: 'oops\n' });
});

test('a wait ends with the output of a child that could not start', async () => {
  const child = startProcess('/no/such/program');
  await child.exited;
  await expect(waitFor('it', () => false, { child })).rejects.toThrow(/the process exited\n.*ENOENT/);
});

test('only executable files are found on the path', () => {
  expect(findOnPath('sh', '/no/such/folder:/bin')).toBe('/bin/sh');
  expect(findOnPath('bin', '/')).toBeUndefined();
});
