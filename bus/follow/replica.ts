import { join } from 'node:path';
import type { EventState } from '../../policy/events/state.ts';
import type { NamespaceState } from '../../policy/namespace-state.ts';
import { DiskCopy } from '../log/disk-copy.ts';
import { EventSink } from '../log/event-sink.ts';
import type { Keyring } from '../log/keys.ts';
import { EVENTS_TOPIC, type Header, policyTopic, type Stamp } from '../log/message.ts';
import { PolicySink } from '../log/policy-sink.ts';
import { type Rejection, type Sink, TopicView } from '../log/topic-view.ts';
import type { Cancel, Clock } from '../support/clock.ts';
import type { Logger } from '../support/logger.ts';
import type { Transport } from '../transports/transport.ts';
import { Follower, type ResyncReason } from './follower.ts';

const CATCH_UP_MS = 3000;

export type TopicRole = 'policy' | 'events';

export interface ReplicaObserver {
  onPolicies(state: NamespaceState): void;
  /** A change that was published while this replica was ready is now in force. */
  onChange(topic: TopicRole, secondsSinceSigned: number): void;
  onRejected(reason: Rejection): void;
  onResync(reason: ResyncReason): void;
}

export interface ReplicaOptions {
  transport: Transport;
  keyring: Keyring;
  namespace: string;
  /** Without one, nothing is kept across a restart. */
  stateDirectory: string | undefined;
  clock: Clock;
  logger: Logger;
  observer: ReplicaObserver;
}

export interface TopicStatus {
  epoch: number;
  sequence: number;
  /** Everything up to this message is in force. */
  applied: Stamp;
  /** Undefined until a heartbeat has matched. */
  ageSeconds: number | undefined;
  problem: string | undefined;
  diskCopy: 'ok' | 'failing' | 'off';
}

interface Topic {
  view: TopicView;
  follower: Follower;
  copy: DiskCopy | undefined;
}

/** A sidecar's copy of the log: its namespace's policies, and the security events. */
export class Replica {
  readonly events: EventState;
  readonly #options: ReplicaOptions;
  readonly #topics: Record<TopicRole, Topic>;
  readonly #cancelResume: Cancel;
  #ready = false;

  constructor(options: ReplicaOptions) {
    this.#options = options;
    const eventSink = new EventSink();
    this.events = eventSink.state;
    this.#topics = {
      policy: this.#follow(
        'policy',
        policyTopic(options.namespace),
        new PolicySink((state) => options.observer.onPolicies(state)),
      ),
      events: this.#follow('events', EVENTS_TOPIC, eventSink),
    };
    const restored = Object.values(this.#topics).every(({ view }) => view.confirmed);
    this.#cancelResume = options.clock.after(CATCH_UP_MS, () => {
      if (!restored || this.#ready) return;
      this.#ready = true;
      options.logger.warn(
        { ageSeconds: this.ageMs / 1000 },
        'the log cannot be reached; serving from the copy on disk',
      );
    });
  }

  /** Once true it stays true: an outage shows in the age. */
  get ready(): boolean {
    return this.#ready;
  }

  /** That of the older topic. */
  get ageMs(): number {
    return Math.max(this.#ageOf(this.#topics.policy), this.#ageOf(this.#topics.events));
  }

  status(role: TopicRole): TopicStatus {
    const topic = this.#topics[role];
    const { view, follower, copy } = topic;
    return {
      epoch: view.highest.epoch,
      sequence: view.highest.seq,
      applied: view.applied,
      ageSeconds: view.confirmed && this.#ageOf(topic) / 1000,
      problem: follower.problem,
      diskCopy: !copy ? 'off' : copy.failing ? 'failing' : 'ok',
    };
  }

  async stop(): Promise<void> {
    this.#cancelResume();
    await Promise.all(
      Object.values(this.#topics).map(({ follower, copy }) => follower.stop().then(() => copy?.close())),
    );
  }

  #ageOf({ view }: Topic): number {
    return view.confirmed ? Math.max(0, this.#options.clock.now() - view.confirmed.asOf) : Number.POSITIVE_INFINITY;
  }

  #follow(role: TopicRole, topic: string, sink: Sink): Topic {
    const { transport, keyring, stateDirectory, clock, logger, observer } = this.#options;
    const copy = stateDirectory === undefined ? undefined : new DiskCopy(join(stateDirectory, topic), logger);
    const address = `${transport.scope}/${topic}`;
    const view = new TopicView({ address, keyring, sink, copy, logger, onRejected: (why) => observer.onRejected(why) });
    view.restore();
    const follower = new Follower({
      transport,
      topic,
      view,
      clock,
      logger,
      onLive: (header) => this.#onLive(role, header),
      onResync: (reason) => observer.onResync(reason),
    });
    return { view, follower, copy };
  }

  #onLive(role: TopicRole, header: Header): void {
    const { clock, observer } = this.#options;
    const isChange = role === 'events' ? header.kind === 'update' : header.kind === 'snapshot' && header.last;
    if (this.#ready && isChange) observer.onChange(role, Math.max(0, clock.now() - header.time) / 1000);
    this.#ready ||= this.#topics.policy.follower.caughtUp && this.#topics.events.follower.caughtUp;
  }
}
