import { describe, expect, it } from 'vitest';
import { messageIdOf, positionOf } from '../../../bus/transports/pulsar/message-id.ts';
import { checkSettings } from '../../../bus/transports/pulsar/settings.ts';
import { recordingLogger } from '../../support/logger.ts';
import { failureOf } from './contract.ts';
import { openPulsar } from './open-pulsar.ts';

describe('Pulsar settings', () => {
  it.each([
    ['ws://pulsar:8080/', 'ws://pulsar:8080', 'http://pulsar:8080'],
    ['wss://gateway/pulsar/', 'wss://gateway/pulsar', 'https://gateway/pulsar'],
    ['pulsar://pulsar', 'pulsar://pulsar:6650', 'http://pulsar:8080'],
    ['pulsar+ssl://[::1]:7000/', 'pulsar+ssl://[::1]:7000', 'https://[::1]:8443'],
  ])('read %s as %s, with its admin API at %s', (given, url, adminUrl) => {
    expect(checkSettings({ url: given, scope: 'a/b' })).toMatchObject({ url, adminUrl });
  });

  it.each([
    [{ url: 'pulsar:6650' }, 'must start with one of ws://'],
    [{ url: 'http://pulsar:8080' }, 'must start with one of ws://'],
    [{ url: 'pulsar://one:6650,two:6650' }, 'name one host'],
    [{ url: 'pulsar://pulsar/topic' }, 'takes no path'],
    [{ url: 'ws://pulsar?token=SECRET' }, 'belongs in the token file'],
    [{ url: 'ws://user:SECRET@pulsar' }, 'belongs in the token file'],
    [{ adminUrl: 'ws://pulsar' }, 'admin URL must start with one of http://'],
    [{ scope: 'portcullis' }, 'TENANT/NAME'],
    [{ scope: '../clusters' }, 'TENANT/NAME'],
    [{ caFile: 'ca.pem' }, 'does not use TLS'],
    [{ url: 'wss://pulsar', adminUrl: 'http://pulsar', tokenFile: 'token' }, 'Use https://'],
  ])('refuse %j', async (options, advice) => {
    const failure = await failureOf(openPulsar({ url: 'ws://pulsar', ...options }));
    expect(failure).toContain(advice);
    expect(failure).not.toContain('SECRET');
  });

  it('name the WebSocket way when the binding does not load', async () => {
    const importBinding = () => Promise.reject(new Error('Cannot find module pulsar.node\nRequire stack:'));
    const failure = await failureOf(openPulsar({ url: 'pulsar://pulsar:6650', importBinding }));
    expect(failure).toContain('(Cannot find module pulsar.node)');
    expect(failure).toContain('use ws://pulsar:8080');
  });

  it('warn of a token without TLS', async () => {
    const logger = recordingLogger();
    await openPulsar({ url: 'ws://pulsar', tokenFile: 'token', logger });
    expect(logger.lines).toMatchObject([{ level: 'warn', url: 'ws://pulsar' }]);
  });
});

describe('Pulsar positions', () => {
  it.each(['0:0', '127:128', '9223372036854775807:16384'])('carry %s through a message id', (position) => {
    expect(positionOf(messageIdOf(position))).toBe(position);
  });

  it('ignore the fields that only some clients add', () => {
    expect(positionOf(Buffer.from([0x08, 0xac, 0x02, 0x10, 0x05, 0x30, 0x00]))).toBe('300:5');
  });

  it.each(['1', '-1:0', '1:2:3', '9223372036854775808:0'])('do not include %s', (position) => {
    expect(() => messageIdOf(position)).toThrow('not a position');
  });

  it.each(['', '08', '0801', '080110ff', '10010801'])('are not read from the bytes %j', (hex) => {
    expect(() => positionOf(Buffer.from(hex, 'hex'))).toThrow('cannot be read');
  });
});
