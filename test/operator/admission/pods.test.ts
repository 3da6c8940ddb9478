import { expect, test } from 'vitest';
import { validateNewPod, validatePodUpdate } from '../../../operator/admission/pods.ts';
import { contextOf, injected, podWith, REQUIRED, sidecarOf } from '../injection/pods.ts';

const [optional, required] = [contextOf(), contextOf(REQUIRED)];
const codeOf = ({ refusal }) => refusal?.code ?? 'ok';

function changed(change) {
  const pod = injected(podWith());
  change(sidecarOf(pod), pod.spec);
  return pod;
}

test.for([
  ['nothing', 'ok', 'ok', () => {}],
  [
    'a pull policy and limits',
    'ok',
    'ok',
    (sidecar) => Object.assign(sidecar, { imagePullPolicy: 'Always', resources: {} }),
  ],
  [
    'a workload identity',
    'ok',
    'ok',
    (sidecar) => {
      sidecar.env.push({ name: 'AWS_ROLE_ARN', value: 'role' });
      sidecar.volumeMounts.push({ name: 'aws', mountPath: '/var/run/secrets/eks.amazonaws.com/serviceaccount' });
    },
  ],
  ['no sidecar', 'sidecar_missing', 'sidecar_missing', (_, spec) => delete spec.initContainers],
  ['no capture', 'sidecar_altered', 'sidecar_altered', (_, spec) => spec.initContainers.shift()],
  ['other rules', 'sidecar_altered', 'sidecar_altered', (_, spec) => spec.initContainers[0].args.push('flush ruleset')],
  ['no restartPolicy', 'sidecar_altered', 'sidecar_altered', (sidecar) => delete sidecar.restartPolicy],
  ['an audit flag', 'sidecar_altered', 'sidecar_altered', (sidecar) => sidecar.args.push('--mode=audit')],
  [
    'a port that is not gated',
    'sidecar_altered',
    'sidecar_altered',
    (_, spec) => spec.containers[0].ports.push({ containerPort: 81 }),
  ],
  ['another image', 'ok', 'sidecar_altered', (sidecar) => (sidecar.image = 'mirror/portcullis')],
  ['another namespace', 'ok', 'sidecar_altered', (sidecar) => sidecar.args.push('--namespace=lax')],
  [
    'NODE_OPTIONS',
    'ok',
    'sidecar_altered',
    (sidecar) => sidecar.env.push({ name: 'NODE_OPTIONS', value: '--inspect' }),
  ],
  ['envFrom', 'ok', 'sidecar_altered', (sidecar) => (sidecar.envFrom = [{ configMapRef: { name: 'mine' } }])],
  [
    'a command in a hook',
    'ok',
    'sidecar_altered',
    (sidecar) => (sidecar.lifecycle.postStart = { exec: { command: ['node'] } }),
  ],
  [
    'a mount over its code',
    'ok',
    'sidecar_altered',
    (sidecar) => sidecar.volumeMounts.push({ name: 'mine', mountPath: '/var/run/secrets/../../../app' }),
  ],
  ['other keys', 'ok', 'sidecar_altered', (_, spec) => (spec.volumes[0].configMap.name = 'mine')],
  ['a container before it', 'ok', 'escapes_gate', (_, spec) => spec.initContainers.unshift({ name: 'early' })],
  ['host networking', 'host_network', 'escapes_gate', (_, spec) => (spec.hostNetwork = true)],
])('a final pod with %s is %s, and %s where the gate is required', ([, whereOptional, whereRequired, change]) => {
  const pod = changed(change);
  expect([optional, required].map((context) => codeOf(validateNewPod(pod, context)))).toEqual([
    whereOptional,
    whereRequired,
  ]);
});

const debugging = (fields) => (_, spec) => (spec.ephemeralContainers = [{ name: 'debug', ...fields }]);

test.for([
  ["the app's image", 'ok', (_, spec) => (spec.containers[0].image = 'orders:2')],
  ["the sidecar's image", 'escapes_gate', (sidecar) => (sidecar.image = 'mine')],
  ['a debugger', 'ok', debugging({ targetContainerName: 'app' })],
  ['a debugger in the sidecar', 'escapes_gate', debugging({ targetContainerName: 'portcullis' })],
  [
    'a debugger with NET_ADMIN',
    'escapes_gate',
    debugging({ securityContext: { capabilities: { add: ['NET_ADMIN'] } } }),
  ],
])('an update of %s is %s where the gate is required', ([, code, change]) => {
  const [pod, old] = [changed(change), injected(podWith())];
  expect([optional, required].map((context) => codeOf(validatePodUpdate(pod, old, context)))).toEqual(['ok', code]);
});

test('a pod from before the gate was required cannot be given new code', () => {
  expect(codeOf(validatePodUpdate(podWith({ app: { image: 'orders:2' } }), podWith(), required))).toBe('escapes_gate');
});

test("with bind, a container cannot hide behind the capture container's name", () => {
  const context = contextOf(REQUIRED, { capture: 'bind', allowBindWhenRequired: true });
  const pod = injected(podWith(), context);
  pod.spec.initContainers.push({ name: 'portcullis-capture', securityContext: { privileged: true } });
  expect(codeOf(validateNewPod(pod, context))).toBe('sidecar_altered');
});
