import type { ChildProcess } from 'node:child_process';
import type { Duplex } from 'node:stream';
import { type Cancel, withDeadline } from '../../../bus/support/clock.ts';
import type { PluginSetting } from '../plugin.ts';
import { Channel } from './channel.ts';
import type { Launcher } from './launcher.ts';
import type { OwnPluginLimits } from './limits.ts';
import {
  type Call,
  CHANNEL_FD,
  type FromHost,
  type HookName,
  type Outcome,
  type Source,
  type ToHost,
} from './messages.ts';

/** One entry of a chain, and where it runs. */
export interface Entry extends PluginSetting {
  readonly config: Record<string, unknown>;
  readonly launcher: Launcher;
}

interface Settlers<Value> {
  resolve(value: Value): void;
  reject(error: Error): void;
}

/** One process that runs a plugin, from its start to its end. */
export class PluginProcess {
  /** The hooks that it has. If this rejects, the process is ended. */
  readonly loaded: Promise<HookName[]>;
  /** Why it ended. That shows in the chain's status, so it holds nothing from a request. */
  readonly ended: Promise<string>;
  readonly #entry: Entry;
  readonly #limits: OwnPluginLimits;
  readonly #child: ChildProcess;
  readonly #channel: Channel<ToHost, FromHost>;
  readonly #calls = new Map<number, Settlers<Outcome>>();
  #loading: Settlers<HookName[]> | undefined;
  #lastId = 0;
  #cancelSuspicion: Cancel | undefined;
  #killedFor: string | undefined;

  constructor(entry: Entry, source: Source) {
    const { launcher, config, clock } = entry;
    const { memoryMib, loadMs, silenceMs } = launcher.limits;
    this.#entry = entry;
    this.#limits = launcher.limits;
    this.#child = launcher.launch();
    this.#child.on('error', () => this.kill('it could not be signalled'));
    const socket = this.#child.stdio[CHANNEL_FD] as Duplex;
    this.#channel = new Channel(socket, (message) => this.#receive(message));

    // The socket and the process end in either order, and neither may outlast the other for long.
    let cancelGrace: Cancel | undefined;
    const endSoon = (): void => {
      cancelGrace ??= clock.after(silenceMs, () => {
        if (!socket.destroyed) socket.destroy();
        else this.kill('it broke its channel to the sidecar');
      });
    };
    socket.prependOnceListener('close', endSoon);
    this.#child.once('exit', endSoon);
    this.ended = new Promise((resolve) => {
      this.#child.once('close', (code, signal) => {
        cancelGrace?.();
        resolve(this.#end(code, signal));
      });
    });

    const loading = new Promise<HookName[]>((resolve, reject) => {
      this.#loading = { resolve, reject };
      this.#channel.send({ type: 'load', source, config, memoryMib });
    });
    this.loaded = withDeadline(clock, loadMs, 'loading', loading);
    this.loaded.catch(() => this.kill('it did not load'));
  }

  /** `abandon` is for a call that has missed its deadline. */
  call(call: Call, settlers: Settlers<Outcome>): { abandon(): void } {
    const id = ++this.#lastId;
    this.#channel.send({ type: 'call', id, call });
    this.#calls.set(id, settlers);
    return {
      abandon: () => {
        if (this.#calls.delete(id)) this.#suspect();
      },
    };
  }

  async close(): Promise<void> {
    if (this.#loading) this.kill('it was no longer wanted');
    this.#channel.offer({ type: 'close' });
    const cancel = this.#entry.clock.after(this.#limits.closeMs, () => this.kill('it did not close in time'));
    await this.ended;
    cancel();
  }

  kill(why: string): void {
    if (this.#killedFor !== undefined) return;
    this.#killedFor = why;
    this.#child.kill('SIGKILL');
  }

  /** A late call may only be waiting for something. A process that does not even answer a ping is stuck. */
  #suspect(): void {
    if (this.#cancelSuspicion) return;
    this.#channel.offer({ type: 'ping' });
    this.#cancelSuspicion = this.#entry.clock.after(this.#limits.silenceMs, () => {
      // If it was the sidecar that stalled, the answer is waiting to be read.
      const check = setImmediate(() => this.kill('it stopped answering'));
      this.#cancelSuspicion = () => clearImmediate(check);
    });
  }

  #receive(message: FromHost): void {
    // An endless loop can log, so that is no sign of health.
    if (message.type === 'log') return this.#entry.logger[message.level](message.fields, 'a plugin says');
    this.#cancelSuspicion?.();
    this.#cancelSuspicion = undefined;
    if (message.type === 'pong') return;
    if (message.type === 'loaded' || message.type === 'unloadable') {
      if (message.type === 'loaded') this.#loading?.resolve(message.hooks);
      else this.#loading?.reject(new Error(message.cause));
      this.#loading = undefined;
      return;
    }
    const settlers = this.#calls.get(message.id);
    this.#calls.delete(message.id);
    if (message.type === 'done') settlers?.resolve(message.outcome);
    else settlers?.reject(new Error(message.cause));
  }

  #end(code: number | null, signal: NodeJS.Signals | null): string {
    // The first is the watchdog's or the kernel's, and the second is V8's.
    const hint =
      signal === 'SIGKILL' || signal === 'SIGABRT' ? `, as when its memory passes ${this.#limits.memoryMib} MiB` : '';
    const why = this.#killedFor ?? (signal ? `it was ended by ${signal}${hint}` : `it exited with code ${code}`);
    this.#cancelSuspicion?.();
    for (const settlers of [this.#loading, ...this.#calls.values()]) settlers?.reject(new Error(why));
    this.#calls.clear();
    return why;
  }
}
