import { readFile } from 'node:fs/promises';
import type { PulsarSettings } from './settings.ts';

/** The options of a Node HTTP or WebSocket request that say who is calling, and whom it trusts. */
export interface RequestCredentials {
  headers: Record<string, string>;
  ca: Buffer | undefined;
  rejectUnauthorized: true;
}

export async function readToken({ tokenFile }: PulsarSettings): Promise<string | undefined> {
  if (tokenFile === undefined) return undefined;
  const token = (await readNamed('token', tokenFile)).toString('utf8').trim();
  if (!/^[\x21-\x7e]+$/.test(token)) throw new Error(`the Pulsar token file ${tokenFile} must hold one token`);
  return token;
}

export async function readRequestCredentials(settings: PulsarSettings): Promise<RequestCredentials> {
  const token = await readToken(settings);
  return {
    headers: token === undefined ? {} : { authorization: `Bearer ${token}` },
    ca: settings.caFile === undefined ? undefined : await readNamed('CA', settings.caFile),
    // Spelled out so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
    rejectUnauthorized: true,
  };
}

async function readNamed(kind: string, path: string): Promise<Buffer> {
  try {
    return await readFile(path);
  } catch (cause) {
    throw new Error(`cannot read the Pulsar ${kind} file`, { cause });
  }
}
