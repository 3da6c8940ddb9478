import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { javaCommand, QUICK_START, standaloneSettings } from './pulsar/command.js';
import { preparePulsar } from './pulsar/jars.js';
import { ADMIN_ROLE, createSecurity } from './pulsar/security.js';
import { freePort, runProcess, startProcess, waitFor } from './support.js';

export { preparePulsar, pulsarMissing } from './pulsar/jars.js';

const START_TIMEOUT_MS = 240_000;

/**
 * Starts a standalone Pulsar on free ports, and resolves once it stores and delivers messages.
 *
 * @param {object} [options]
 * @param {string} [options.address] What it binds and advertises.
 * @param {string[]} [options.commandPrefix] Runs it, and the calls of `admin`, under a command such as `ip netns exec NAME`.
 * @param {boolean} [options.secure] TLS, token authentication and authorization. The certificate names only `address`.
 * @param {object} [options.settings] More lines for broker.conf.
 * @param {string[]} [options.jvmOptions] In place of those for a quick start: pass [] to measure speed.
 */
export async function startPulsar(options = {}) {
  const { address = '127.0.0.1', commandPrefix = [], secure = false, jvmOptions = QUICK_START } = options;
  const jars = await preparePulsar();
  const directory = await mkdtemp(join(tmpdir(), 'portcullis-pulsar-'));
  const dataDirectory = join(directory, 'data');
  const configFile = join(directory, 'broker.conf');
  const [web, binary, webTls, binaryTls, bookiePort] = await Promise.all(Array.from({ length: 5 }, freePort));

  const security = secure ? await createSecurity(directory, address) : undefined;
  const adminToken = security?.mintToken(ADMIN_ROLE);
  const settings = {
    ...standaloneSettings(address),
    webServicePort: web,
    brokerServicePort: binary,
    ...(security && { ...security.settings, webServicePortTls: webTls, brokerServicePortTls: binaryTls }),
    ...options.settings,
  };
  await writeFile(
    configFile,
    Object.entries(settings).map(([name, value]) => `${name}=${value}\n`),
  );

  let broker;
  const pulsar = {
    wsUrl: secure ? `wss://${address}:${webTls}` : `ws://${address}:${web}`,
    binaryUrl: secure ? `pulsar+ssl://${address}:${binaryTls}` : `pulsar://${address}:${binary}`,
    adminUrl: secure ? `https://${address}:${webTls}` : `http://${address}:${web}`,
    /** These three are there with `secure` only. `mintToken(role, claims?)` gives a token that the broker accepts. */
    caFile: security?.caFile,
    mintToken: security?.mintToken,
    adminToken,

    /** Calls `/admin/v2/PATH` as the superuser, and gives the text of the answer. Throws unless it is 2xx. */
    async admin(method, path, body) {
      const headers = { 'content-type': 'application/json', ...(secure && { authorization: `Bearer ${adminToken}` }) };
      const request = { method, headers, body: JSON.stringify(body) };
      const { status, text } = await fetchUnder(commandPrefix, `http://${address}:${web}/admin/v2/${path}`, request);
      if (status >= 300) throw new Error(`${method} ${path} gave ${status}: ${text}`);
      return text;
    },

    /** Starts it again after `kill` or `wipe`, on the same ports. */
    async start() {
      if (broker?.running) throw new Error('Pulsar is running already');
      await mkdir(dataDirectory, { recursive: true });
      const java = javaCommand({ jars, configFile, dataDirectory, address, bookiePort, jvmOptions });
      const [command, ...args] = [...commandPrefix, ...java];
      broker = startProcess(command, args, { cwd: dataDirectory });
      const patience = {
        timeoutMs: START_TIMEOUT_MS,
        intervalMs: commandPrefix.length > 0 ? 1000 : 200,
        child: broker,
      };
      // The default namespace is the last thing that a first start makes. The health check sends and reads a message.
      await waitFor('Pulsar to start', () => pulsar.admin('GET', 'namespaces/public/default'), patience);
      await waitFor('Pulsar to be healthy', () => pulsar.admin('GET', 'brokers/health?topicVersion=V2'), patience);
    },

    /** Sends a signal, such as SIGSTOP or SIGCONT. */
    signal: (name) => broker.signal(name),
    output: () => broker.output(),

    async kill() {
      await broker?.kill();
    },

    async wipe() {
      await pulsar.kill();
      await rm(dataDirectory, { recursive: true, force: true });
    },

    async stop() {
      await pulsar.kill();
      await rm(directory, { recursive: true, force: true });
    },
  };

  try {
    await pulsar.start();
  } catch (error) {
    await pulsar.stop();
    throw error;
  }
  return pulsar;
}

const FETCH_SCRIPT = `
  const [url, request] = JSON.parse(fs.readFileSync(0, 'utf8'));
  fetch(url, request).then(async (response) => {
    console.log(JSON.stringify({ status: response.status, text: await response.text() }));
  });`;

/** A broker in another network namespace can be reached only from within it. */
async function fetchUnder(commandPrefix, url, request) {
  if (commandPrefix.length === 0) {
    const response = await fetch(url, { ...request, signal: AbortSignal.timeout(60_000) });
    return { status: response.status, text: await response.text() };
  }
  const [command, ...args] = [...commandPrefix, process.execPath, '--eval', FETCH_SCRIPT];
  const { code, stdout, stderr } = await runProcess(command, args, { input: JSON.stringify([url, request]) });
  if (code !== 0) throw new Error(`No answer from ${url}: ${stderr}`);
  return JSON.parse(stdout);
}
