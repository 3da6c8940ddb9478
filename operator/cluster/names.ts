/** The names of the objects that the chart and the operator share. A cluster has one installation. */
export const NAMES = {
  service: 'portcullis',
  lease: 'portcullis',
  /** Of both the mutating and the validating configuration. */
  webhooks: 'portcullis',
  /** In the operator's namespace: its private keys. */
  keysSecret: 'portcullis-keys',
  /** In every namespace: what sidecars and API clients must trust. */
  trustConfigMap: 'portcullis-trust',
  /** In each namespace that has sidecars: their read-only token for Pulsar. */
  sidecarTokenSecret: 'portcullis-pulsar-token',
  sidecarContainer: 'portcullis',
} as const;

export const TRUST_FILES = { publicKeys: 'public-key.pem', apiCa: 'ca.crt', pulsarCa: 'pulsar-ca.crt' } as const;
export const SIDECAR_TOKEN_FILE = 'token';
export const SIDECAR_ADMIN_PORT = 19900;

export function serviceHost(operatorNamespace: string): string {
  return `${NAMES.service}.${operatorNamespace}.svc`;
}
