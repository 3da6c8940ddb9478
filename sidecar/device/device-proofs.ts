import type { Clock } from '../../bus/support/clock.ts';
import type { ProofKind } from '../../crds/access-policy.ts';
import { DPOP_HEADER, verifyDpop } from '../../policy/device/dpop.ts';
import type { ProofFailure, SignedProof } from '../../policy/device/proof.ts';
import { withProof } from '../../policy/device/proven.ts';
import { ReplayMemory } from '../../policy/device/replay-memory.ts';
import type { TrustedKeys } from '../../policy/device/statement.ts';
import type { Credential, Reading } from '../../policy/identity/credential.ts';
import { type Identity, LEEWAY_MS } from '../../policy/identity/identity.ts';
import type { Request } from '../../policy/request/request.ts';
import { ASSERTION_HEADER, CERTIFICATE_HEADER, verifyAssertedRequest } from './assertion.ts';

/** What a request's proofs say of one token. Undefined: no proof of that kind concerns it. */
type Findings = Record<ProofKind, SignedProof | ProofFailure | undefined>;

export interface DeviceProofOptions {
  clock: Clock;
  /** Without it no App Attest certificate is good. */
  keyring?: TrustedKeys | undefined;
  /** Since when no other process has served this address. Default: now. */
  startedAt?: number | undefined;
}

export function carriesProof({ headerNames }: Request): boolean {
  return headerNames.includes(DPOP_HEADER) || carriesAssertion(headerNames);
}

function carriesAssertion(headerNames: readonly string[]): boolean {
  return headerNames.includes(ASSERTION_HEADER) || headerNames.includes(CERTIFICATE_HEADER);
}

/** Checks each request's proofs once, and only for tokens whose own signature holds. */
export class DeviceProofs {
  readonly #clock: Clock;
  readonly #keys: TrustedKeys;
  readonly #memory: ReplayMemory;
  /** By token. An open connection is judged again long after its proof's window has closed. */
  readonly #settled = new WeakMap<Request, Map<string, Findings>>();

  constructor({ clock, keyring, startedAt }: DeviceProofOptions) {
    this.#clock = clock;
    this.#keys = keyring ?? { find: () => undefined };
    this.#memory = new ReplayMemory(startedAt ?? clock.now());
  }

  /** The credentials, on their proven devices. A `trial` uses nothing up and leaves no trace. */
  apply(request: Request, credentials: readonly Credential[], trial: boolean): Credential[] {
    // A WebSocket's frames rest on the proof that came with its handshake.
    const proven = request.head.stomp?.handshake ?? request;
    const settled = new Map(this.#settled.get(proven));
    if (!trial) this.#settled.set(proven, settled);
    const found = credentials.map(({ carrier, readings }) => {
      if (!('token' in carrier)) return undefined;
      const findings = settled.get(carrier.token) ?? this.#examine(request, carrier.token, readings, trial);
      if (findings) settled.set(carrier.token, findings);
      return findings;
    });
    // An assertion names one token, and says nothing against the others beside it.
    const isAsserted = found.some((findings) => findings?.AppAttest && 'device' in findings.AppAttest);
    return credentials.map((credential, at) => {
      const findings = found[at];
      if (!findings) return credential;
      const isBystander = isAsserted && findings.AppAttest && 'code' in findings.AppAttest;
      const own = isBystander ? { ...findings, AppAttest: undefined } : findings;
      return { ...credential, readings: credential.readings.map((reading) => withFindings(reading, own)) };
    });
  }

  #examine(request: Request, token: string, readings: readonly Reading[], trial: boolean): Findings | undefined {
    const now = this.#clock.now();
    const identities = readings.flatMap(({ outcome }) => ('code' in outcome ? [] : [outcome]));
    const [identity] = identities;
    // An expired token is refused anyway, and must not take up its user's room in the memory.
    if (!identity?.lifetime || identity.lifetime.expiresAt <= now - LEEWAY_MS) return undefined;
    const once = (proof: SignedProof | ProofFailure): SignedProof | ProofFailure =>
      'code' in proof ? proof : (this.#memory[trial ? 'check' : 'spend'](proof, identity, now) ?? proof);
    return {
      DPoP: identity.boundKey === undefined ? undefined : once(verifyDpop(request, token, identity.boundKey)),
      AppAttest: carriesAssertion(request.headerNames)
        ? once(verifyAssertedRequest({ request, token, identities, keys: this.#keys, now }))
        : undefined,
    };
  }
}

/** App Attest comes last, so with both proofs the attested key is the device. */
function withFindings(reading: Reading, findings: Findings): Reading {
  if ('code' in reading.outcome) return reading;
  let identity: Identity = reading.outcome;
  for (const kind of ['DPoP', 'AppAttest'] as const) {
    const finding = findings[kind];
    if (!finding) continue;
    if ('code' in finding) return { ...reading, outcome: finding };
    identity = withProof(identity, kind, finding.device);
  }
  return { ...reading, outcome: identity };
}
