import { describe, expect, test } from 'vitest';
import { Model } from '../../operator/model.ts';
import { resourceKey } from '../../policy/namespace-state.ts';
import { badSpec, checked, goodSpec, namesIn, OPERATOR_NAMESPACE, publishedIn } from './resources.ts';

const prod = new Map([['tier', 'prod']]);
const guard = (spec, options) => checked(`${OPERATOR_NAMESPACE}/guard`, spec, options);
const onProd = { namespaceSelector: { matchLabels: { tier: 'prod' } } };

function openModel() {
  const model = new Model();
  model.setNamespace('shop', prod);
  for (const name of ['lab', OPERATOR_NAMESPACE]) model.setNamespace(name, new Map());
  model.open(() => 0);
  const told = [];
  model.onChange((namespace) => told.push(namespace));
  /** Commits, and gives the namespaces that changed. */
  const commit = (...resources) => {
    for (const resource of resources) model.apply(resource);
    model.commit();
    return told.splice(0).sort((a, b) => a.localeCompare(b));
  };
  return { model, commit };
}

test('nothing is published until the source has been read whole', () => {
  const model = new Model();
  model.setNamespace('shop', prod);
  model.apply(checked('shop/orders', goodSpec));
  model.commit();
  expect(model.states.size).toBe(0);
  model.open(() => 7);
  expect(namesIn(model, 'shop')).toEqual(['orders']);
  expect(model.asOf()).toBe(7);
});

test('a namespace has an empty state until it is deleted', () => {
  const { model, commit } = openModel();
  expect(publishedIn(model, 'lab')).toEqual([]);
  model.setNamespace('lab', undefined);
  expect(commit()).toEqual(['lab']);
  expect(model.states.has('lab')).toBe(false);
});

test('only a real change is told of, and only where it applies', () => {
  const { model, commit } = openModel();
  const orders = checked('shop/orders', goodSpec);
  expect(commit(orders)).toEqual(['shop']);
  model.setNamespace('shop', new Map([['team', 'a']]));
  expect(commit(checked('shop/orders', goodSpec))).toEqual([]);
  model.remove(resourceKey(orders));
  expect(commit()).toEqual(['shop']);
  expect(publishedIn(model, 'shop')).toEqual([]);
});

test('the state holds both kinds, whatever order they came in', () => {
  const chain = checked('shop/a', { plugins: [{ name: 'stamp' }] }, { kind: 'PluginChain' });
  const resources = [checked('shop/a', goodSpec), checked('shop/b', goodSpec), chain];
  const [forwards, backwards] = [openModel(), openModel()];
  forwards.commit(...resources);
  backwards.commit(...resources.toReversed());
  expect(publishedIn(forwards.model, 'shop')).toHaveLength(3);
  expect(backwards.model.states.get('shop')).toBe(forwards.model.states.get('shop'));
});

describe('an invalid resource', () => {
  test('keeps its last good version through any number of bad edits', () => {
    const { commit } = openModel();
    commit(checked('shop/orders', goodSpec));
    for (const generation of [2, 3]) expect(commit(checked('shop/orders', badSpec, { generation }))).toEqual([]);
  });

  test('inherits nothing from an earlier resource of the same name', () => {
    const { model, commit } = openModel();
    commit(checked('shop/orders', goodSpec));
    commit(checked('shop/orders', badSpec, { uid: 'second' }));
    expect(publishedIn(model, 'shop')).toMatchObject([{ invalid: true }]);
  });

  test('falls back on a version that was stored', () => {
    const { model, commit } = openModel();
    const { valid } = checked('shop/orders', goodSpec);
    model.apply(checked('shop/orders', badSpec, { generation: 5 }), { generation: 4, valid });
    commit();
    expect(publishedIn(model, 'shop')).toMatchObject([{ generation: 4, spec: goodSpec }]);
  });

  test('with no good version closes the pods that it selects, unless it only audits', () => {
    const { model, commit } = openModel();
    const selector = { matchLabels: { app: 'orders' } };
    commit(checked('shop/orders', { ...badSpec, selector }), checked('shop/trial', { ...badSpec, mode: 'Audit' }));
    expect(publishedIn(model, 'shop')).toMatchObject([{ name: 'orders', invalid: true, spec: { selector } }]);
  });

  test('with no good version reaches no other namespace', () => {
    const { commit } = openModel();
    expect(commit(guard({ ...badSpec, ...onProd }))).toEqual([OPERATOR_NAMESPACE]);
    expect(commit(checked('lab/grab', { ...goodSpec, ...onProd }))).toEqual(['lab']);
  });
});

describe('a cluster-wide resource', () => {
  test('follows the labels of namespaces', () => {
    const { model, commit } = openModel();
    expect(commit(guard({ ...goodSpec, ...onProd }))).toEqual(['shop']);
    model.setNamespace('shop', new Map());
    model.setNamespace('new', prod);
    expect(commit()).toEqual(['new', 'shop']);
    expect([namesIn(model, 'new'), namesIn(model, 'shop')]).toEqual([['guard'], []]);
  });

  test('stays where it was through an invalid edit, and leaves with its selector', () => {
    const { model, commit } = openModel();
    commit(guard({ ...goodSpec, ...onProd }));
    expect(commit(guard(badSpec, { generation: 2 }))).toEqual([]);
    expect(commit(guard(goodSpec, { generation: 3 }))).toEqual([OPERATOR_NAMESPACE, 'shop']);
    expect(namesIn(model, 'shop')).toEqual([]);
  });
});
