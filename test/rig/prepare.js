// Fetches or builds the real servers into the cache, so that no suite has to wait for that.
import { activeMqMissing, prepareActiveMq } from './activemq.js';
import { clusterMissing } from './cluster.js';
import { helmMissing, prepareHelm } from './helm.js';
import { kubernetesMissing, prepareKubernetes, WHOLE_NODE } from './kubernetes-binaries.js';
import { opaMissing, prepareOpa } from './opa.js';
import { preparePulsar, pulsarMissing } from './pulsar.js';
import { preparePython, pythonMissing } from './python.js';
import { redisMissing } from './redis.js';

async function prepare(name, missingReason, fetchOrBuild) {
  if (missingReason) return console.log(`${name} is not available: ${missingReason}`);
  try {
    await fetchOrBuild();
    console.log(`${name} is ready`);
  } catch (error) {
    console.error(`Could not prepare ${name}: ${error.message}`);
    process.exitCode = 1;
  }
}

/** In turn, since each reuses what Go compiled for the one before. */
async function prepareGoPrograms() {
  await prepare('The API server', kubernetesMissing(), prepareKubernetes);
  await prepare('The node', clusterMissing(), () => prepareKubernetes(WHOLE_NODE));
  await prepare('Helm', helmMissing(), prepareHelm);
  await prepare('OPA', opaMissing(), prepareOpa);
}

/** In turn, since they share Maven's repository. */
async function prepareBrokers() {
  await prepare('Pulsar', pulsarMissing(), preparePulsar);
  await prepare('ActiveMQ', activeMqMissing(), prepareActiveMq);
}

await Promise.all([
  prepareGoPrograms(),
  prepareBrokers(),
  prepare("Python's Pulsar client", pythonMissing(), preparePython),
  prepare('Redis', redisMissing(), () => {}),
]);
