import type { PulsarSettings } from '../../bus/transports/pulsar/settings.ts';
import { parseWith } from '../../policy/schema-problems.ts';
import { readYamlFile } from '../files/yaml-file.ts';
import { type SourceConfig, sourcesSchema } from './config.ts';

/** Rejects with every mistake's file, line and field. With no file there are no sources. */
export async function readSourcesFile(file: string | undefined, own?: PulsarSettings): Promise<SourceConfig[]> {
  if (file === undefined) return [];
  const { value, refusal } = await readYamlFile(file, []);
  const parsed = parseWith(sourcesSchema(own), value);
  if (parsed.problems) throw refusal(parsed.problems);
  return parsed.value;
}
