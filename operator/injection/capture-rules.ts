import type { GateMode, PodPlan } from '../../policy/pod-plan.ts';
import { SIDECAR_ADMIN_PORT } from '../cluster/names.ts';

const TABLE = 'inet portcullis';
// By number, because the image has no /etc/protocols.
const ICMP = '{ 1, 58 }';
const TCP_UDP_SCTP = '{ 6, 17, 132 }';

/** The arguments of `nft`. They are one transaction, and replace what an earlier run left. */
export function captureRules({ gated, skipped }: Pick<PodPlan, 'gated' | 'skipped'>, mode: GateMode): string[] {
  const redirects = ['iif lo accept', ...gated.map(({ app, listen }) => `tcp dport ${app} redirect to :${listen}`)];
  const openings = [
    'iif lo accept',
    'ct state established,related accept',
    // IPv6 finds its neighbours by ICMP, and both families find a path's MTU by it.
    `meta l4proto ${ICMP} accept`,
    `tcp dport ${SIDECAR_ADMIN_PORT} accept`,
    ...gated.map(({ listen }) => `ct status dnat tcp dport ${listen} accept`),
    ...(skipped.length > 0 ? [`meta l4proto ${TCP_UDP_SCTP} th dport { ${skipped.join(', ')} } accept`] : []),
  ];
  return [
    `add table ${TABLE}`,
    `delete table ${TABLE}`,
    `add table ${TABLE}`,
    ...chain('capture', 'type nat hook prerouting priority dstnat; policy accept;', redirects),
    ...(mode === 'audit' ? [] : chain('inbound', 'type filter hook input priority filter; policy drop;', openings)),
  ].map((command) => `${command};`);
}

function chain(name: string, definition: string, rules: string[]): string[] {
  return [`add chain ${TABLE} ${name} { ${definition} }`, ...rules.map((rule) => `add rule ${TABLE} ${name} ${rule}`)];
}
