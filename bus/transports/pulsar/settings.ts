export interface PulsarSettings {
  /** `ws://`, `wss://`, `pulsar://` or `pulsar+ssl://`. */
  url: string;
  /** `tenant/namespace`. */
  scope: string;
  /** The admin API, which only a writer uses. Default: the address of a WebSocket URL, else port 8080 or 8443. */
  adminUrl?: string;
  /** Read again for each connection. */
  tokenFile?: string;
  /** PEM certificates to trust in place of Node's. Read again for each connection. */
  caFile?: string;
}

/** Settings that were checked. The URLs hold no secret and end in no slash. */
export interface PulsarTarget extends PulsarSettings {
  adminUrl: string;
  protocol: 'websocket' | 'binary';
  encrypted: boolean;
}

const SCHEMES = new Map([
  ['ws:', { encrypted: false, binaryPort: undefined }],
  ['wss:', { encrypted: true, binaryPort: undefined }],
  ['pulsar:', { encrypted: false, binaryPort: '6650' }],
  ['pulsar+ssl:', { encrypted: true, binaryPort: '6651' }],
]);

export function checkSettings({ url, scope, adminUrl, tokenFile, caFile }: PulsarSettings): PulsarTarget {
  if (!/^\w[\w.-]*\/\w[\w.-]*$/.test(scope)) {
    throw new Error(
      `The Pulsar namespace must be TENANT/NAME, such as portcullis/default, not ${JSON.stringify(scope)}`,
    );
  }
  const broker = parseUrl('The Pulsar URL', url, [...SCHEMES.keys()], 'ws://pulsar:8080');
  const { encrypted = false, binaryPort } = SCHEMES.get(broker.protocol) ?? {};
  if (binaryPort) {
    if (broker.pathname.length > 1) throw new Error(`A ${broker.protocol}// URL takes no path`);
    broker.port ||= binaryPort;
  }
  if (caFile !== undefined && !encrypted) {
    throw new Error('A CA file is set, but the Pulsar URL does not use TLS. Use wss:// or pulsar+ssl://');
  }

  const web = binaryPort ? `${broker.hostname}:${encrypted ? 8443 : 8080}` : broker.host + broker.pathname;
  const adminText = adminUrl ?? `${encrypted ? 'https' : 'http'}://${web}`;
  const admin = parseUrl('The Pulsar admin URL', adminText, ['http:', 'https:'], 'http://pulsar:8080');
  if (encrypted && tokenFile !== undefined && admin.protocol === 'http:') {
    throw new Error('The Pulsar URL uses TLS, but the admin URL would send the same token without it. Use https://');
  }
  return {
    url: withoutEndSlash(broker),
    adminUrl: withoutEndSlash(admin),
    protocol: binaryPort ? 'binary' : 'websocket',
    encrypted,
    scope,
    tokenFile,
    caFile,
  };
}

/** `tenant/namespace/topic`. A bare name lies in the scope. */
export function topicPath({ scope }: PulsarSettings, topic: string): string {
  return topic.includes('/') ? topic : `${scope}/${topic}`;
}

/** No message repeats the URL, which may hold a password or a token. */
function parseUrl(what: string, text: string, protocols: string[], example: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.hostname || !protocols.includes(url.protocol)) {
    const schemes = protocols.map((protocol) => `${protocol}//`).join(', ');
    throw new Error(`${what} must start with one of ${schemes} and name one host, such as ${example}`);
  }
  if (url.username || url.password || /[?#]/.test(url.href)) {
    throw new Error(`${what} must hold no credentials, query or fragment. A token belongs in the token file`);
  }
  return url;
}

function withoutEndSlash(url: URL): string {
  return url.href.replace(/\/+$/, '');
}
