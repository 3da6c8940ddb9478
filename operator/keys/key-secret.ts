import { randomBytes } from 'node:crypto';
import { parseJson } from '../../policy/json.ts';
import { NAMES, TRUST_FILES } from '../cluster/names.ts';
import { getIfPresent, type KubernetesClient } from '../kubernetes/client.ts';
import type { DataObject } from '../kubernetes/objects.ts';
import { type Generation, type KeyState, keyState } from './key-state.ts';

const FILE = 'keys.json';
const ROTATE = 'portcullis.dev/rotate';

export interface StoredKeys {
  readonly state: KeyState;
  readonly object: DataObject;
  /** The value of the rotate annotation. */
  readonly requested: string | undefined;
}

/** The operator's keys in their Secret. Every write fails with 409 if another replica wrote first. */
export class KeySecret {
  readonly #client: KubernetesClient;
  readonly #namespace: string;
  readonly #secrets: string;

  constructor(client: KubernetesClient, namespace: string) {
    this.#client = client;
    this.#namespace = namespace;
    this.#secrets = `/api/v1/namespaces/${namespace}/secrets`;
  }

  /** Reads the Secret. One that is missing is put back from `known`, or made anew if this is a first install. */
  async load(known: KeyState | undefined, generate: () => Promise<Generation>): Promise<StoredKeys> {
    const object = await getIfPresent<DataObject>(this.#client, `${this.#secrets}/${NAMES.keysSecret}`);
    if (object?.data?.[FILE]) return read(object);
    if (!object && known) return this.save(undefined, known);

    const trust = `/api/v1/namespaces/${this.#namespace}/configmaps/${NAMES.trustConfigMap}`;
    const earlier = (await getIfPresent<DataObject>(this.#client, trust))?.data;
    if (earlier && !object) {
      throw new Error(
        `the Secret ${NAMES.keysSecret} is gone, and with it the signing key. Restore it, or ask for a new key with: ` +
          `kubectl -n ${this.#namespace} create secret generic ${NAMES.keysSecret}`,
      );
    }
    return this.save(object, {
      active: await generate(),
      // What the lost key signed can still be read, so the events outlive it.
      retired: earlier && { publicKeys: earlier[TRUST_FILES.publicKeys] ?? '', ca: earlier[TRUST_FILES.apiCa] ?? '' },
      established: earlier !== undefined,
      peerToken: randomBytes(32).toString('base64url'),
    });
  }

  async save(over: DataObject | undefined, state: KeyState): Promise<StoredKeys> {
    const data = { ...over?.data, [FILE]: Buffer.from(JSON.stringify(state)).toString('base64') };
    const body = { metadata: { name: NAMES.keysSecret }, ...over, data };
    const [method, path] = over
      ? (['PUT', `${this.#secrets}/${NAMES.keysSecret}`] as const)
      : (['POST', this.#secrets] as const);
    return read(await this.#client.request<DataObject>(method, path, { body }));
  }
}

function read(object: DataObject): StoredKeys {
  const state = keyState.safeParse(parseJson(Buffer.from(object.data?.[FILE] ?? '', 'base64').toString())).data;
  if (!state) throw new Error(`${FILE} in the Secret ${NAMES.keysSecret} is damaged: restore it`);
  return { state, object, requested: object.metadata.annotations?.[ROTATE] };
}
