import { spawnSync } from 'node:child_process';
import { join } from 'node:path';

export const root = join(import.meta.dirname, '..');

/** Runs a command in the checkout, on this terminal, and says whether it succeeded. */
export function run(command, args, options = {}) {
  const { status, signal, error } = spawnSync(command, args, { cwd: root, stdio: 'inherit', ...options });
  if (error) console.error(`Cannot run ${command}: ${error.message}`);
  if (signal === 'SIGINT') process.exit(130);
  return status === 0;
}

export function toolPath(name) {
  return join(root, 'node_modules', '.bin', name);
}

export function runTool(name, args, options) {
  return run(toolPath(name), args, options);
}

/** For set-up steps, so that stdout holds only what was asked for, such as the file name from `npm pack`. */
export const toStderr = { stdio: ['ignore', 2, 2] };
