// Fetches or builds the real servers into the cache, so that no suite has to wait for that.
import { kubernetesMissing, prepareKubernetes } from './kubernetes.js';
import { preparePulsar, pulsarMissing } from './pulsar.js';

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

await Promise.all([
  prepare('Kubernetes', kubernetesMissing(), prepareKubernetes),
  prepare('Pulsar', pulsarMissing(), preparePulsar),
]);
