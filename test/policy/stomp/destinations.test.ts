import { expect, it } from 'vitest';
import { formatProblem } from '../../../policy/problem.ts';
import { parseDestination } from '../../../policy/stomp/destination.ts';
import { admitsFrame, compileFrameMatch, hitsFrame } from '../../../policy/stomp/frame-match.ts';
import { checkSpec } from '../../../policy/validate.ts';

/** The parameters with which a pattern matched, or false. */
function match(test, pattern, destination) {
  let found;
  const frame = { command: 'SEND', destination: parseDestination(destination) };
  const holds = (params) => Boolean((found = params === 'unknown' ? params : Object.fromEntries(params)));
  return test(compileFrameMatch({ destinations: [pattern] }), frame, holds) && found;
}

it.each([
  ['/topic/a', '/topic/a', {}],
  ['/topic/a', '/topic/A', false],
  ['/topic/a', 'topic/a', false],
  ['/topic/a.*', '/topic/a/b', {}],
  ['/topic/a.*', '/topic/a.b.c', false],
  ['/topic/a.**', '/topic/a', {}],
  ['/topic/a.**', '/topic/ab', false],
  ['/topic/inbox.{user}', '/topic/inbox.a.b@example.com', { user: 'a.b@example.com' }],
  ['/topic/inbox.{user}', '/topic/inbox', false],
  ['/topic/{team}.news', '/topic/a.b.news', false],
  ['/topic/{team}.**', '/topic/a.>', { team: 'a' }],
  ...['*', '#', '>', 'a*', 'a.>', 'a,/topic/inbox.a'].map((end) => [
    '/topic/inbox.{user}',
    `/topic/inbox.${end}`,
    false,
  ]),
  ...['#', '>', 'b*', '**'].map((end) => ['/topic/a.*', `/topic/a.${end}`, false]),
  ['/topic/a.*', '/topic/a.*', {}],
  ['/topic/a.>', '/topic/a.>', {}],
  ['/topic/a.>', '/topic/a.b', false],
  ['/topic/a.**', '/topic/a.*.b', {}],
  ['/topic/a.**', '/topic/>', false],
  ['/topic/*.**', '/topic/>', false],
  ['/topic/a.**', '/topic/a.b,/topic/a.#', {}],
  ['/topic/a.**', '/topic/a.b,/topic/c', false],
  ['/topic/a.**', '/topic/a.b,topic.a.c', false],
  ['/topic/*', '/topic/a,/topic/b', false],
  ['/topic/a,/topic/b', '/topic/a,/topic/b', {}],
  ['**', '/topic/>,b', {}],
])('an Allow rule for %s meets %s', (pattern, destination, expected) => {
  expect(match(admitsFrame, pattern, destination)).toEqual(expected);
});

it.each([
  ...['/topic/a.b', '/TOPIC/A/B', '/topic/>', '/topic/#', '/topic/*', '/topic/a*', '/topic/*.b', '/topic/a.b.>', '>']
    .concat(['/topic/c,/topic/a.b', '/topic/c,a.b'])
    .map((destination) => ['/topic/a.b', destination, {}]),
  ...['/topic/a', '/topic/a.b.c', '/topic/c.>', '/queue/>', '/topic/a.b.c.*', 'a.b'].map((each) => [
    '/topic/a.b',
    each,
    false,
  ]),
  ['/queue/a', 'a', {}],
  ['/topic/a.**', '/topic/a.b.c.*', {}],
  ['/topic/a,/topic/b', '/topic/b', {}],
  ['/topic/inbox.{user}', '/topic/inbox.a.b', { user: 'a.b' }],
  ['/topic/inbox.{user}', '/topic/inbox.a.>', 'unknown'],
  ['/topic/{team}.news', '/topic/*.news', 'unknown'],
  ['/topic/{team}.news', '/topic/a.*', { team: 'a' }],
])('a Deny rule for %s meets %s', (pattern, destination, expected) => {
  expect(match(hitsFrame, pattern, destination)).toEqual(expected);
});

it.each([
  ...['', '/', ' /a', '/a ', '/a. b', '/a..b', '//a', '/a/', '/a,', '/a, /b', '/a\t', '/a\\nb', '/a?b=c', '/a%2Fb'],
  ...['/queue/topic://a', '/a::b', '/{a}', 'a'.repeat(1025), 'a,'.repeat(16).concat('a')],
])('the destination %j is ambiguous or too long', (destination) => {
  expect(parseDestination(destination)).toHaveProperty('malformed');
});

const problems = (rule) =>
  (checkSpec('AccessPolicy', { rules: [{ name: 'r', action: 'Allow', ...rule }] }).problems ?? []).map(formatProblem);

it.each(['/a.**.b', '/a*', '/a{b}', '/{a}.{a}', '/a..b', '/a?b', '/a,/{b}', '/{id}'])(
  'refuses the pattern %s',
  (pattern) => {
    const found = problems({ match: { paths: ['/ws/{id}'], stomp: { destinations: [pattern] } } });
    expect(found).toEqual([expect.stringContaining('match.stomp.destinations[0]')]);
  },
);

it('lets a condition read the parameters of paths and destinations, and no others', () => {
  const rule = { match: { paths: ['/ws/{a}'], stomp: { destinations: ['/topic/{b}'] } } };
  expect(problems({ ...rule, when: 'request.params.a == request.params.b' })).toEqual([]);
  expect(problems({ ...rule, when: 'request.params.c == ""' })).toEqual([
    expect.stringContaining('no path or destination'),
  ]);
});
