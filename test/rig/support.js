// Plain JavaScript, because `npm test` loads the rig before anything is compiled.
import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { accessSync, constants, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';

const KEPT_OUTPUT_CHARACTERS = 1024 * 1024;
const STOP_GRACE_MS = 10_000;

export const cacheDirectory = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'portcullis-rig');

const portsHandedOut = new Set();

/**
 * A loopback port that nothing listens on. It lies below the kernel's ephemeral range, so no outgoing connection
 * takes it while a server is starting, or is down between a kill and a restart.
 */
export async function freePort() {
  for (let attempt = 0; attempt < 200; attempt++) {
    const port = randomInt(20_000, 32_000);
    if (portsHandedOut.has(port)) continue;
    portsHandedOut.add(port);
    if (await canListen(port)) return port;
  }
  throw new Error('Found no free port on 127.0.0.1');
}

function canListen(port) {
  return new Promise((resolve) => {
    const server = createServer().once('error', () => resolve(false));
    server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)));
  });
}

/** The path of an executable, or undefined. */
export function findOnPath(name, searchPath = process.env.PATH ?? '') {
  return searchPath
    .split(delimiter)
    .filter(Boolean)
    .map((directory) => join(directory, name))
    .find(isExecutable);
}

function isExecutable(path) {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/**
 * Polls until `check` gives a truthy value, and returns it. A check that throws is tried again.
 * With `child` (from startProcess) it gives up as soon as that exits, and shows its output.
 */
export async function waitFor(what, check, { timeoutMs = 60_000, intervalMs = 50, child } = {}) {
  const deadline = Date.now() + timeoutMs;
  let cause;
  for (;;) {
    const exited = child?.running === false;
    try {
      const value = await orTimeout(check(), Math.max(deadline - Date.now(), 1000));
      if (value) return value;
    } catch (error) {
      cause = error;
    }
    if (exited || Date.now() > deadline) {
      const why = exited ? 'the process exited' : `${timeoutMs} ms passed`;
      const output = child ? `\n${child.output().slice(-4000)}` : '';
      throw new Error(`Gave up waiting for ${what}: ${why}${output}`, { cause });
    }
    await delay(intervalMs);
  }
}

function orTimeout(work, ms) {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error('The check never answered')), ms);
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer));
  });
}

/**
 * Starts a child in a process group of its own, and keeps the last megabyte of what it prints.
 * Options are those of `spawn`, and `input` for its stdin.
 */
export function startProcess(command, args = [], { input, ...options } = {}) {
  const stdin = input === undefined ? 'ignore' : 'pipe';
  const child = spawn(command, args, { ...options, detached: true, stdio: [stdin, 'pipe', 'pipe'] });
  const watchdog = child.pid === undefined ? undefined : startWatchdog(child.pid);
  const kept = { stdout: '', stderr: '', both: '' };
  const keep = (name, text) => {
    for (const key of [name, 'both']) kept[key] = (kept[key] + text).slice(-KEPT_OUTPUT_CHARACTERS);
  };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => keep(name, text));
  // A child may exit without reading its input; its exit code tells the rest.
  child.stdin?.on('error', () => {}).end(input);
  child.once('error', (error) => keep('stderr', `${error.message}\n`));

  let running = child.pid !== undefined;
  const signal = (name) => {
    if (running) signalGroup(child.pid, name);
  };
  child.once('exit', () => {
    // Whatever it left behind would hold the pipes open.
    signal('SIGKILL');
    running = false;
    watchdog?.kill('SIGKILL');
  });
  const exited = new Promise((resolve) => child.once('close', (code, signal) => resolve({ code, signal })));

  return {
    pid: child.pid,
    get running() {
      return running;
    },
    /** Resolves to `{ code, signal }` once it has ended and its output is complete. */
    exited,
    output: () => kept.both,
    stdout: () => kept.stdout,
    stderr: () => kept.stderr,
    signal,
    kill() {
      signal('SIGKILL');
      return exited;
    },
    /** SIGTERM, then SIGKILL if that is not enough. */
    stop(graceMs = STOP_GRACE_MS) {
      signal('SIGTERM');
      const timer = setTimeout(() => signal('SIGKILL'), graceMs);
      return exited.finally(() => clearTimeout(timer));
    },
  };
}

/** Runs a command to its end, and resolves to `{ code, signal, stdout, stderr }`. */
export async function runProcess(command, args = [], { timeoutMs = 120_000, onStart, ...options } = {}) {
  const child = startProcess(command, args, options);
  onStart?.(child.pid);
  const timer = setTimeout(() => child.signal('SIGKILL'), timeoutMs);
  const outcome = await child.exited;
  clearTimeout(timer);
  return { ...outcome, stdout: child.stdout(), stderr: child.stderr() };
}

/** Runs a command to its end. Resolves to what it printed, or rejects with its complaint. */
export async function runOrThrow(command, args, options) {
  const { code, signal, stdout, stderr } = await runProcess(command, args, options);
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} ended with ${code ?? signal}:\n${stderr || stdout}`);
  return stdout;
}

/** Kills the group when our end of a pipe closes, which happens even if this process gets SIGKILL. */
function startWatchdog(groupId) {
  const script = 'read -r _; kill -s KILL -- "-$0"';
  const watchdog = spawn('/bin/sh', ['-c', script, String(groupId)], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  watchdog.unref();
  watchdog.stdin.unref();
  return watchdog;
}

function signalGroup(groupId, name) {
  try {
    process.kill(-groupId, name);
  } catch (error) {
    // The group is empty. macOS says EPERM when only zombies are left in it.
    if (error.code !== 'ESRCH' && error.code !== 'EPERM') throw error;
  }
}
