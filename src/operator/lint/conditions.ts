/** Conditions that do not test what they seem to. */
import { compileExpression } from '../../policy/cel/expression.js';
import type { PolicyDocument } from '../../policy/schema.js';
import { argumentKind } from './argument-kinds.js';
import { type Finding, finding } from './finding.js';

const STARTS_WITH = /\b(args(?:\.\w+)+)\s*\.startsWith\(\s*(["']\/)?/g;
const PREFIXED = /["'](?:group|role):([^"'\\]*)["']\s+in\s+(user\.(?:groups|roles))\b/g;

export function* weakConditions(document: PolicyDocument): Generator<Finding> {
  for (const section of ['rules', 'require', 'approvals'] as const) {
    for (const [at, entry] of (document[section] ?? []).entries()) {
      const { when } = entry;
      const path = [section, at, 'when'];
      const expression = when === undefined ? undefined : compileExpression(when, 'condition');
      if (when === undefined || expression === undefined) continue;
      if (expression.readsTool && document.pins === undefined) {
        const message = `annotations are the server's own claims, which it can change; add "pins: tools.lock.json" and run postern pin`;
        yield finding('unpinned_annotations', path, message);
      }
      if (expression.readsArgs && 'resources' in entry && entry.resources?.length) {
        const message = 'a resource is read without arguments; test its URI, as in name.endsWith(".md")';
        yield finding('weak_condition', path, message);
      }
      for (const [, argument = '', slash] of when.matchAll(STARTS_WITH)) {
        const kind = argumentKind(argument) ?? (slash && 'path');
        const message =
          kind === 'path'
            ? `startsWith lets ".." leave the folder; write ${argument}.within("/folder")`
            : `startsWith can match another host; write url(${argument}).host == "example.com"`;
        if (kind === 'path' || kind === 'URL') yield finding('weak_condition', path, message);
      }
      for (const [, name, list] of when.matchAll(PREFIXED)) {
        yield finding('weak_condition', path, `${list} holds names without a prefix; write "${name}" in ${list}`);
      }
    }
  }
}
