// Runs in a network namespace of its own, and joins it to a second one that plays the pod.
// Prints who answers on each port: `node capture-lab.js RULES PORTS_EXPECTED_CLOSED`, both in JSON.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';

const LISTENING = [8080, 5432, 9999, 19900, 19901];
const FAMILIES = { IPv4: '192.0.2.2', IPv6: '2001:db8::2' };
const run = (command, ...args) => execFileSync(command, args, { stdio: 'inherit' });
const ip = (line) => run('ip', ...line.split(' '));

function configure(device, host) {
  ip(`address add 192.0.2.${host}/24 dev ${device}`);
  ip(`address add 2001:db8::${host}/64 dev ${device} nodad`);
  ip(`link set ${device} up`);
  ip('link set lo up');
}

/** A closed port drops packets, so only time shows it. Too short a wait could hide an open port, never fail a test. */
async function ask(host, port, waitMs) {
  const socket = connect({ host, port });
  const answer = await once(socket, 'data', { signal: AbortSignal.timeout(waitMs) }).catch(() => ['closed']);
  socket.destroy();
  return String(answer[0]);
}

async function playPod(rules) {
  process.on('disconnect', () => process.exit());
  process.send('started');
  await once(process, 'message');
  configure('pod', 2);
  run('nft', ...rules);
  run('nft', ...rules);
  for (const port of LISTENING) {
    const answer = (socket) =>
      socket.on('error', () => {}).end(`${port} from ${socket.remoteAddress.replace('::ffff:', '')}`);
    await once(createServer(answer).listen(port, '::'), 'listening');
  }
  process.send(await ask(FAMILIES.IPv4, 8080, 20_000));
}

async function playCaller(rules, closed) {
  const stdio = ['ignore', 'inherit', 'inherit', 'ipc'];
  const pod = spawn('unshare', ['--net', process.execPath, import.meta.filename, rules], { stdio });
  await once(pod, 'message');
  ip(`link add caller type veth peer name pod netns ${pod.pid}`);
  configure('caller', 1);
  pod.send('linked');
  const [inside] = await once(pod, 'message');
  const answers = { inside };
  for (const [family, host] of Object.entries(FAMILIES)) {
    answers[family] = {};
    for (const port of LISTENING) answers[family][port] = await ask(host, port, closed.includes(port) ? 500 : 20_000);
  }
  process.stdout.write(JSON.stringify(answers));
  pod.disconnect();
}

const [rules, closed] = process.argv.slice(2);
await (closed ? playCaller(rules, JSON.parse(closed)) : playPod(JSON.parse(rules)));
