import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { cpus, getPriority, setPriority } from 'node:os';
import { findOnPath } from '../rig/support.js';

/** The path of a tool. Debian keeps nginx in /usr/sbin, which only root has on PATH. */
export function requireTool(name, debianPackage) {
  const path = findOnPath(name) ?? findOnPath(name, '/usr/sbin');
  if (!path) throw new Error(`The benchmark needs Linux and ${name} (the Debian package ${debianPackage})`);
  return path;
}

/** One core for the proxy under test, and the others for everything else. Each is a list for taskset. */
export function divideCores() {
  const allowed = statusField('self', 'Cpus_allowed_list')
    .split(',')
    .flatMap((range) => {
      const [first, last = first] = range.split('-').map(Number);
      return Array.from({ length: last - first + 1 }, (_, offset) => first + offset);
    });
  if (allowed.length < 2) throw new Error('The benchmark needs two cores: one for the proxy, and one for the load');
  return { proxy: String(allowed.at(-1)), others: allowed.slice(0, -1).join(',') };
}

export function pinned(cores, command, args) {
  return ['taskset', ['--cpu-list', cores, command, ...args]];
}

/** Moves a running process, and so its later children. */
export function pin(pid, cores) {
  execFileSync('taskset', ['--all-tasks', '--cpu-list', '--pid', cores, String(pid)]);
}

export const canFavour = () => process.getuid() === 0;

/**
 * Puts a process ahead of the others on its core, as a pod's CPU request would. It must lead a session of its own,
 * because a kernel with autogroups shares a core among sessions, and heeds a thread's priority only within one.
 */
export function favour(pid) {
  if (!canFavour()) return;
  // Its threads keep their order among themselves.
  const step = -20 - getPriority(pid);
  for (const thread of readdirSync(`/proc/${pid}/task`).map(Number))
    setPriority(thread, Math.max(-20, getPriority(thread) + step));
  if (existsSync(`/proc/${pid}/autogroup`)) writeFileSync(`/proc/${pid}/autogroup`, '-20');
}

let ticksPerSecond;

/** User and system time of all a process's threads, and of its children, where a team's own plugins run. */
export function cpuSeconds(pid) {
  ticksPerSecond ??= Number(execFileSync('getconf', ['CLK_TCK'], { encoding: 'utf8' }));
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
  // The command's name may hold spaces, so fields are counted from the bracket that ends it.
  const [user, system] = stat
    .slice(stat.lastIndexOf(')') + 2)
    .split(' ')
    .slice(11, 13)
    .map(Number);
  const children = spawnSync('pgrep', ['-P', String(pid)], { encoding: 'utf8' })
    .stdout.split('\n')
    .filter(Boolean);
  return children.reduce((sum, child) => sum + cpuSeconds(child), (user + system) / ticksPerSecond);
}

/** The most that a process has held in memory since it started. */
export function peakMegabytes(pid) {
  return (Number.parseInt(statusField(pid, 'VmHWM'), 10) * 1024) / 1e6;
}

export function residentMegabytes(pid) {
  return (Number.parseInt(statusField(pid, 'VmRSS'), 10) * 1024) / 1e6;
}

export function describeMachine() {
  return `${cpus().length} cores of ${cpus()[0].model}`;
}

function statusField(pid, name) {
  return readFileSync(`/proc/${pid}/status`, 'utf8').match(new RegExp(`^${name}:\\s*(.*)$`, 'm'))[1];
}
