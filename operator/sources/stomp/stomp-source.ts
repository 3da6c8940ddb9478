import type { Broker } from '../broker/broker.ts';
import { BrokerSource } from '../broker/broker-source.ts';
import type { Source, SourceContext } from '../source.ts';
import { StompSession } from './session.ts';
import type { StompSettings } from './settings.ts';

export function startStompSource(settings: StompSettings, context: SourceContext): Source {
  const { url, passcodeFile } = settings;
  if (passcodeFile !== undefined && url.startsWith('ws:')) {
    context.logger.warn({ url }, 'the STOMP passcode is sent without TLS');
  }
  const broker: Broker = {
    async connect(handlers, signal) {
      const session = new StompSession(settings, context.clock, handlers, signal);
      await session.open();
      return (letter) => session.sendDeadLetter(letter);
    },
  };
  return new BrokerSource(broker, context);
}
