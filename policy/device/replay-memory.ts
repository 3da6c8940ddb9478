import type { Identity } from '../identity/identity.ts';
import { badProof, PROOF_LEAD_MS, PROOF_LIFETIME_MS, type ProofFailure, type SignedProof, sha256 } from './proof.ts';

const CAPACITY = 100_000;
/** What a user may hold however busy the others are, while there is any room. */
const SMALL_SHARE = 32;

/**
 * The proofs that were used, for as long as they would be good. Nothing leaves early: without room, a proof is refused.
 * Room is shared out by user, because keys and tokens cost a caller nothing.
 */
export class ReplayMemory {
  readonly #capacity: number;
  readonly #used = new Set<string>();
  readonly #heldByUser = new Map<string, number>();
  /** By the proofs' own time, rounded up to a second. */
  readonly #bySecond = new Map<number, { ids: string[]; users: string[] }>();
  /** Nothing is known of earlier proofs. It never moves back, even if the clock does. */
  #knownSince: number;
  #sweptSecond = 0;

  constructor(startedAt: number, capacity: number = CAPACITY) {
    this.#knownSince = startedAt;
    this.#capacity = capacity;
  }

  /** Why the proof could not be used now, if it could not. */
  check(proof: SignedProof, identity: Identity, now: number): ProofFailure | undefined {
    return this.#objection(proof.time, idOf(proof), userOf(identity), now);
  }

  /** Uses the proof up, or says why not. */
  spend(proof: SignedProof, identity: Identity, now: number): ProofFailure | undefined {
    const id = idOf(proof);
    const user = userOf(identity);
    const objection = this.#objection(proof.time, id, user, now);
    if (objection) return objection;
    const second = Math.ceil(proof.time / 1000);
    const batch = this.#bySecond.get(second) ?? { ids: [], users: [] };
    batch.ids.push(id);
    batch.users.push(user);
    this.#bySecond.set(second, batch);
    this.#used.add(id);
    this.#heldByUser.set(user, (this.#heldByUser.get(user) ?? 0) + 1);
    return undefined;
  }

  #objection(time: number, id: string, user: string, now: number): ProofFailure | undefined {
    this.#forgetBefore(now - PROOF_LIFETIME_MS);
    if (time > now + PROOF_LEAD_MS) return badProof('the proof is dated in the future');
    if (time < now - PROOF_LIFETIME_MS) return badProof('the proof is too old');
    if (time < this.#knownSince) return badProof('the proof is from before this process started, or its clock was set');
    if (this.#used.has(id)) return badProof('the proof was used before');
    if (this.#hasRoomFor(user)) return undefined;
    return { code: 'rate_limited', reason: 'the memory of used proofs has no more room for this user' };
  }

  /** The last quarter is for small shares alone, and nobody gets more than a fifth of the rest. */
  #hasRoomFor(user: string): boolean {
    const free = this.#capacity - this.#used.size;
    const share = Math.max(SMALL_SHARE, (free - this.#capacity / 4) / 4);
    return free > 0 && (this.#heldByUser.get(user) ?? 0) < share;
  }

  #forgetBefore(time: number): void {
    const limit = Math.floor(time / 1000);
    if (limit === this.#sweptSecond) return;
    this.#sweptSecond = limit;
    for (const [second, { ids, users }] of this.#bySecond) {
      if (second >= limit) continue;
      this.#knownSince = Math.max(this.#knownSince, second * 1000 + 1);
      this.#bySecond.delete(second);
      for (const id of ids) this.#used.delete(id);
      for (const user of users) this.#release(user);
    }
  }

  #release(user: string): void {
    const held = (this.#heldByUser.get(user) ?? 0) - 1;
    if (held > 0) this.#heldByUser.set(user, held);
    else this.#heldByUser.delete(user);
  }
}

function idOf({ device, nonce }: SignedProof): string {
  return fingerprint(device, nonce);
}

function userOf({ issuer, subject }: Identity): string {
  return fingerprint(issuer, subject);
}

/** Of one size, whatever the caller chose. */
function fingerprint(...names: string[]): string {
  return sha256(JSON.stringify(names)).toString('latin1', 0, 16);
}
