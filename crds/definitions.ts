import { stringify } from 'yaml';
import { API_GROUP, API_VERSION_NAME } from './common.ts';
import { KIND_NAMES, KINDS, type Kind } from './kinds.ts';
import { resourceStatus } from './status.ts';
import { type StructuralSchema, structuralSchema } from './structural-schema.ts';

const HEADER = '# Generated from the zod schemas in this folder by `npm run generate`. Do not edit.\n';

interface Column {
  name: string;
  type: 'string' | 'integer' | 'date';
  jsonPath: string;
}

const FIRST_COLUMN: Record<Kind, Column> = {
  AccessPolicy: { name: 'Mode', type: 'string', jsonPath: '.spec.mode' },
  PluginChain: { name: 'Priority', type: 'integer', jsonPath: '.spec.priority' },
};

const SHARED_COLUMNS: readonly Column[] = [
  { name: 'Ready', type: 'string', jsonPath: '.status.conditions[?(@.type=="Ready")].status' },
  { name: 'Sidecars', type: 'string', jsonPath: '.status.sidecars' },
  { name: 'Reason', type: 'string', jsonPath: '.status.conditions[?(@.type=="Ready")].reason' },
  { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
];

export function customResourceDefinition(kind: Kind): Record<string, unknown> {
  const { plural, shortNames } = KINDS[kind];
  const singular = kind.toLowerCase();
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${plural}.${API_GROUP}` },
    spec: {
      group: API_GROUP,
      scope: 'Namespaced',
      names: { kind, listKind: `${kind}List`, plural, singular, shortNames, categories: ['portcullis'] },
      versions: [
        {
          name: API_VERSION_NAME,
          served: true,
          storage: true,
          subresources: { status: {} },
          additionalPrinterColumns: [FIRST_COLUMN[kind], ...SHARED_COLUMNS],
          schema: { openAPIV3Schema: resourceSchema(kind) },
        },
      ],
    },
  };
}

/** The text of each file in crds/, by its name. */
export function definitionFiles(): Record<string, string> {
  // Kubernetes reads YAML 1.1, where more words need quotes.
  const options = { version: '1.1', lineWidth: 0, aliasDuplicateObjects: false } as const;
  return Object.fromEntries(
    KIND_NAMES.map((kind) => [
      `${KINDS[kind].plural}.yaml`,
      HEADER + stringify(customResourceDefinition(kind), options),
    ]),
  );
}

function resourceSchema(kind: Kind): StructuralSchema {
  const { description, spec } = KINDS[kind];
  return {
    description,
    type: 'object',
    required: ['spec'],
    properties: {
      apiVersion: { type: 'string' },
      kind: { type: 'string' },
      metadata: { type: 'object' },
      spec: { description: 'What its author asks for.', ...structuralSchema(spec, { lossless: true }) },
      status: {
        description: 'What the operator made of it.',
        ...structuralSchema(resourceStatus, { lossless: false }),
      },
    },
  };
}
