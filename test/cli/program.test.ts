import { afterEach, describe, expect, test, vi } from 'vitest';
import { createProgram } from '../../dist/cli/program.js';

// The built program, because it finds its version from there.
const names = createProgram().commands.map((command) => command.name());

afterEach(() => vi.unstubAllEnvs());

/** A command that parses and prints, but does not act. */
function inert(name) {
  const command = createProgram().commands.find((each) => each.name() === name);
  let printed = '';
  const write = (text) => (printed += text);
  command
    .exitOverride()
    .configureOutput({ writeOut: write, writeErr: write })
    .action(() => {});
  return { command, parse: (args) => command.parse(args, { from: 'user' }).opts(), printed: () => printed };
}

describe.each(names)('portcullis %s', (name) => {
  test('has examples in its help, and they parse', () => {
    const { parse, printed } = inert(name);
    expect(() => parse(['--help'])).toThrow('outputHelp');
    const [, text = ''] = printed()
      .replaceAll('\\\n', '')
      .split(/^Examples?:$/m);
    const examples = [...text.matchAll(new RegExp(`portcullis ${name}(.*)`, 'g'))];
    expect(examples).not.toEqual([]);
    for (const [, args] of examples) expect(() => inert(name).parse(args.split(' ').filter(Boolean))).not.toThrow();
  });

  test('reads a variable for every flag', () => {
    for (const { long } of inert(name).command.options) {
      const variable = `PORTCULLIS_${long.slice(2).replaceAll('-', '_').toUpperCase()}`;
      const { command, parse } = inert(name);
      const option = command.options.find((each) => each.long === long);
      if (!option.isBoolean()) option.argParser(String);
      for (const each of command.options) each.makeOptionMandatory(false);
      vi.stubEnv(variable, 'from the variable');
      const expected = option.isBoolean() ? true : 'from the variable';
      expect(parse(command.registeredArguments.map(() => 'argument'))[option.attributeName()], variable).toBe(expected);
      vi.unstubAllEnvs();
    }
  });
});

test.each([
  ['true', true],
  ['1', true],
  ['false', undefined],
  ['0', undefined],
  ['', undefined],
])('a switch set to %j by its variable is %s', (value, expected) => {
  vi.stubEnv('PORTCULLIS_WAIT', value);
  expect(inert('revoke').parse([]).wait).toBe(expected);
});

describe('the flags of run', () => {
  const required = ['--policies', 'a.yaml', '--upstream', 'http://127.0.0.1:3000'];

  test('default to loopback', () => {
    const loopback = { host: '127.0.0.1' };
    const defaults = {
      listen: loopback,
      admin: loopback,
      api: loopback,
      namespace: 'default',
      stateDir: '.portcullis',
    };
    expect(inert('run').parse(required)).toMatchObject(defaults);
  });

  test('outrank their variables, which are parsed like them', () => {
    vi.stubEnv('PORTCULLIS_POLICIES', 'outranked.yaml');
    vi.stubEnv('PORTCULLIS_MAX_TOKEN_AGE', '1h');
    expect(inert('run').parse(required)).toMatchObject({ policies: ['a.yaml'], maxTokenAge: 3_600_000 });
    vi.stubEnv('PORTCULLIS_NAMESPACE', '');
    expect(() => inert('run').parse(required)).toThrow('PORTCULLIS_NAMESPACE');
  });

  test('may be repeated where they are lists', () => {
    const flags = inert('run').parse([...required, '--policies', 'b', '--labels', 'a=1,b=', '--labels', 'c=3']);
    expect(flags.policies).toEqual(['a.yaml', 'b']);
    expect(Object.fromEntries(flags.labels)).toEqual({ a: '1', b: '', c: '3' });
  });

  test.each([
    ['--listen', '8080', 'HOST:PORT'],
    ['--admin', '127.0.0.1:70000', 'HOST:PORT'],
    ['--upstream', 'localhost:3000', 'http://HOST:PORT'],
    ['--upstream', 'http://127.0.0.1:3000/api', 'no path'],
    ['--labels', 'orders', 'KEY=VALUE'],
    ['--namespace', 'Shop', 'lower-case'],
    ['--max-token-age', '24', 'with a unit'],
    ['--max-connections', '0', 'above zero'],
    ['--state-dir', '', 'not be empty'],
    ['--policies', '', 'not be empty'],
    // Node would run so long a timer at once.
    ['--upstream-timeout', '30d', 'at most 24d'],
    ['--head-timeout', '30d', 'at most 24d'],
    ['--shutdown-grace', '30d', 'at most 24d'],
  ])('refuse %s %s', (name, value, advice) => {
    const { parse, printed } = inert('run');
    expect(() => parse([...required, name, value])).toThrow(name);
    expect(printed().split('\n')[0]).toContain(advice);
  });
});
