const MAX_CPU_RATIO = 1.25;
const MAX_MEGABYTES = 120;

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

/** The figures of rounds, each `{ envoy, sidecar }`, as Markdown. */
export function report(rounds) {
  const row = (name, side) => {
    const middle = (figure, digits) => median(rounds.map((round) => round[side][figure])).toFixed(digits);
    const figures = [`${middle('cpuMicroseconds', 1)} µs`, middle('perSecond', 0), `${middle('p99Ms', 1)} ms`];
    return `| ${name} | ${figures.join(' | ')} | ${rounds.at(-1)[side].megabytes.toFixed(0)} MB |`;
  };
  // Taken within each round, so that a machine whose speed drifts affects both sides alike.
  const ratios = rounds.map(({ envoy, sidecar }) => sidecar.cpuMicroseconds / envoy.cpuMicroseconds);
  const ratio = median(ratios);
  const spread = `rounds from ${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)}`;
  const { megabytes } = rounds.at(-1).sidecar;
  const outcome = (isMet) => (isMet ? 'met' : 'MISSED');

  return [
    '| Proxy | CPU per request | Requests a second | p99 | Peak memory |',
    '|---|---|---|---|---|',
    row('Envoy', 'envoy'),
    row('Portcullis', 'sidecar'),
    '',
    `CPU per request: ${ratio.toFixed(2)} of Envoy's (${spread}). Target, at most ${MAX_CPU_RATIO}: ${outcome(ratio <= MAX_CPU_RATIO)}.`,
    `Sidecar memory: ${megabytes.toFixed(0)} MB. Target, under ${MAX_MEGABYTES} MB: ${outcome(megabytes < MAX_MEGABYTES)}.`,
  ].join('\n');
}
