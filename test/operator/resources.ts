import { checkResource } from '../../policy/validate.ts';

export const OPERATOR_NAMESPACE = 'portcullis-system';
export const goodSpec = { rules: [{ name: 'all', action: 'Allow' }] };
export const badSpec = { rules: [{ name: 'all', action: 'Allow', subject: {} }] };

/** A resource as a source hands it to the model. `id` is NAMESPACE/NAME. */
export function checked(id, spec, { uid = 'first', generation = 1, kind = 'AccessPolicy' } = {}) {
  const [namespace, name] = id.split('/');
  const object = { apiVersion: 'portcullis.dev/v1alpha1', kind, metadata: { namespace, name, uid, generation }, spec };
  return checkResource(object, { defaultNamespace: 'default', operatorNamespace: OPERATOR_NAMESPACE });
}

export const publishedIn = (model, namespace) => JSON.parse(model.states.get(namespace)).resources;
export const namesIn = (model, namespace) => publishedIn(model, namespace).map(({ name }) => name);
