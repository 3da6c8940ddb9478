import { z } from 'zod';
import type { PulsarSettings } from '../../bus/transports/pulsar/settings.ts';
import { type PulsarSourceSettings, pulsarSourceSchema } from './pulsar/settings.ts';
import { type PushSettings, pushSourceSchema } from './push/settings.ts';
import { type StompSettings, stompSchema } from './stomp/settings.ts';

const MAX_SOURCES = 64;
/** The origins of what is posted to /v1/events, and of what the console sends. */
const RESERVED_NAMES = ['api', 'console'];

interface SettingsByKind {
  pulsar: PulsarSourceSettings;
  stomp: StompSettings;
  sharedSignals: PushSettings;
  backchannelLogout: PushSettings;
}

type Kind = keyof SettingsByKind;
type KindConfig = { [K in Kind]: { kind: K; settings: SettingsByKind[K] } }[Kind];
export type SourceConfig = KindConfig & { name: string };
type Entry = KindConfig & { name: string | undefined };

function kind<K extends Kind>(
  name: K,
  schema: z.ZodType<SettingsByKind[K]>,
): z.ZodType<{ kind: K; settings: SettingsByKind[K] } | undefined> {
  return schema.transform((settings) => ({ kind: name, settings })).optional();
}

const sourceName = z
  .string()
  .regex(/^[A-Za-z0-9][\w.-]{0,62}$/, 'must be up to 63 letters, digits, dots, dashes and underscores')
  .refine((name) => !RESERVED_NAMES.includes(name), 'is taken by the events API and the console: choose another');

/** The content of a `--sources` file. `own` is the operator's Pulsar, if it has one. */
export function sourcesSchema(own: PulsarSettings | undefined): z.ZodType<SourceConfig[]> {
  const kinds = {
    pulsar: kind('pulsar', pulsarSourceSchema(own)),
    stomp: kind('stomp', stompSchema),
    sharedSignals: kind('sharedSignals', pushSourceSchema),
    backchannelLogout: kind('backchannelLogout', pushSourceSchema),
  };
  const entry = z.strictObject({ name: sourceName.optional(), ...kinds }).transform(({ name, ...given }, context) => {
    const [only, ...others] = Object.values<KindConfig | undefined>(given).filter((each) => each !== undefined);
    if (only && others.length === 0) return { ...only, name };
    context.addIssue({ code: 'custom', message: `must have exactly one of ${Object.keys(kinds).join(', ')}` });
    return z.NEVER;
  });
  return z.array(entry).max(MAX_SOURCES).transform(withNames);
}

/** Sources with no name are `stomp`, `stomp-2` and so on. */
function withNames(entries: Entry[], context: z.RefinementCtx): SourceConfig[] {
  const taken = new Set<string>();
  for (const [index, { name }] of entries.entries()) {
    if (name === undefined) continue;
    if (taken.has(name)) context.addIssue({ code: 'custom', path: [index, 'name'], message: 'is used twice' });
    taken.add(name);
  }
  return entries.map((entry) => {
    let name: string = entry.kind;
    for (let number = 2; taken.has(name); number++) name = `${entry.kind}-${number}`;
    taken.add(entry.name ?? name);
    return { ...entry, name: entry.name ?? name };
  });
}
