import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';

/** Gives this process sockets that were opened in the node's network, which it has no route to. */
export async function startDialer([command, ...prefix]) {
  const agent = spawn(command, [...prefix, process.execPath, join(import.meta.dirname, 'agent.js')], {
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
  });
  const exited = once(agent, 'exit');
  await Promise.race([once(agent, 'message'), exited]);
  if (!agent.connected) throw new Error("The agent did not start in the node's network");

  const waiting = new Map();
  let lastId = 0;
  agent.on('message', ({ id, code }, socket) => {
    waiting.get(id)(code, socket);
    waiting.delete(id);
  });

  return {
    connect: (host, port, timeoutMs = 30_000) =>
      new Promise((resolve, reject) => {
        const id = ++lastId;
        const fail = (code) => reject(Object.assign(new Error(`connect ${code} ${host}:${port}`), { code }));
        waiting.set(id, (code, socket) => (socket ? resolve(socket) : fail(code)));
        agent.send({ id, host, port, timeoutMs }, (error) => error && reject(error));
      }),
    async stop() {
      agent.kill('SIGKILL');
      await exited;
    },
  };
}
