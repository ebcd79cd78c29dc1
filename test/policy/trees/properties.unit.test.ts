import fc from 'fast-check';
import { expect, it } from 'vitest';
import { compilePolicy } from '../../../src/policy/compile.js';
import { decide } from '../../../src/policy/decide.js';
import { passes } from '../../../src/policy/decision.js';
import { MODES } from '../../../src/policy/trees/node.js';
import { NOW, SEEDED, user } from '../support.js';

const PEOPLE = ['user:bob', 'user:carol'];

const key = fc
  .tuple(fc.array(fc.constantFrom('a/', 'ab/'), { maxLength: 3 }), fc.constantFrom('', '', 'x', 'é y'))
  .map(([containers, name]) => containers.join('') + name);
const node = fc.record({ mode: fc.constantFrom(...MODES), agents: fc.subarray(PEOPLE), inherit: fc.boolean() });
const nodesAt = (keys) => fc.dictionary(keys, node, { maxKeys: 8 }).filter((all) => all['']?.mode !== 'inherit');
const slashless = key.map((path) => path.replace(/\/$/, ''));

/** The documented rules, by a scan of every node. */
function naive(all, friends, path, caller, listing, isFile) {
  if (caller === 'user:alice') return true;
  let deciding = all[path]?.mode === 'inherit' ? undefined : all[path];
  let from = path;
  const above = Object.keys(all).filter((at) => (at === '' || at.endsWith('/')) && at !== path && path.startsWith(at));
  for (const at of above.sort((left, right) => right.length - left.length)) {
    if (deciding) break;
    if (!all[at].inherit) return false;
    if (all[at].mode !== 'inherit') [deciding, from] = [all[at], at];
  }
  const admits = ({ mode, agents }) =>
    listing
      ? mode === 'public'
      : { public: PEOPLE, unlisted: PEOPLE, friends, custom: agents, private: [] }[mode].includes(caller);
  const folders = Object.keys(all).filter(
    (at) => isFile && path.startsWith(`${at}/`) && path !== `${at}/` && `${at}/`.startsWith(from),
  );
  return (
    deciding !== undefined &&
    admits(deciding) &&
    folders.every((at) => all[at].inherit && (all[at].mode === 'inherit' || admits(all[at])))
  );
}

/** Under `file:`, `a` and `a/` restrict each other. */
function namesOf(all, path, isFile) {
  const twin = path.endsWith('/') ? path.slice(0, -1) : `${path}/`;
  return isFile && (all[twin]?.mode ?? 'inherit') !== 'inherit' ? [path, twin] : [path];
}

it.each(['pod://alice/', 'file:///alice/'])(
  'agrees with a naive evaluator in %s, with edits and in shadow mode',
  (root) => {
    const isFile = root.startsWith('file:');
    const keys = isFile ? fc.oneof(key, slashless) : key;
    const nodes = nodesAt(keys);
    const cases = fc.record({
      written: nodes,
      edited: nodes,
      friends: fc.subarray(PEOPLE),
      paths: fc.array(keys, { minLength: 5 }),
      mode: fc.constantFrom('enforce', 'shadow'),
      fallback: fc.constantFrom('allow', 'deny'),
    });
    const property = fc.property(cases, ({ written, edited, friends, paths, mode, fallback }) => {
      const trees = [{ root, owner: 'alice', friends, nodes: written }];
      const policy = compilePolicy({ mode, default: fallback, trees });
      const context = { now: NOW, treeEdits: () => ({ nodes: new Map(Object.entries(edited)) }) };
      for (const path of paths) {
        for (const id of ['alice', 'bob', 'carol']) {
          for (const listing of [false, true]) {
            const request = {
              type: 'resource',
              name: root + encodeURI(path),
              method: 'resources/read',
              listing,
            } as const;
            const all = { ...written, ...edited };
            const expected = namesOf(all, path, isFile).every((name) =>
              naive(all, friends, name, `user:${id}`, listing, isFile),
            );
            expect(passes(decide(policy, user(id), request, context))).toBe(expected);
          }
        }
      }
    });
    fc.assert(property, SEEDED);
  },
);
