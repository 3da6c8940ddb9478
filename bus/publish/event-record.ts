import { join } from 'node:path';
import { DiskCopy } from '../log/disk-copy.ts';
import { EventSink } from '../log/event-sink.ts';
import { History } from '../log/history.ts';
import type { Keyring } from '../log/keys.ts';
import { EVENTS_TOPIC } from '../log/message.ts';
import { Receipts } from '../log/receipts.ts';
import { type Rejection, TopicView } from '../log/topic-view.ts';
import type { Logger } from '../support/logger.ts';

/** All that an operator knows of the security events. It outlives any one epoch. */
export interface EventRecord {
  readonly sink: EventSink;
  readonly receipts: Receipts;
  readonly history: History;
  readonly view: TopicView;
  readonly copy: DiskCopy;
}

export function restoreEventRecord(options: {
  scope: string;
  keyring: Keyring;
  stateDirectory: string;
  logger: Logger;
  onRejected: (reason: Rejection) => void;
}): EventRecord {
  const { scope, keyring, stateDirectory, logger, onRejected } = options;
  const receipts = new Receipts();
  const history = new History();
  const sink = new EventSink(receipts, history);
  const copy = new DiskCopy(join(stateDirectory, EVENTS_TOPIC), logger);
  const view = new TopicView({ address: `${scope}/${EVENTS_TOPIC}`, keyring, sink, copy, logger, onRejected });
  view.restore();
  return { sink, receipts, history, view, copy };
}
