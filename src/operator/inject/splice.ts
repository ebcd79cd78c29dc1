import {
  type Alias,
  Document,
  isAlias,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  type Node,
  stringify,
  visit,
  type YAMLMap,
  type YAMLSeq,
} from 'yaml';

export type Steps = readonly (string | number)[];

export interface Splice {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

const STYLE = { version: '1.1', lineWidth: 0, aliasDuplicateObjects: false } as const;

export function valueAt(root: unknown, path: Steps): unknown {
  return path.reduce((value, step) => (value as Record<string, unknown> | undefined)?.[step], root);
}

/** Lists are indented, or not, as most of those in `text` are. */
export function blockYaml(value: unknown, text: string): string {
  const count = (pattern: RegExp): number => text.match(pattern)?.length ?? 0;
  return stringify(value, { ...STYLE, indentSeq: count(/^( *)\w+:\n\1 +- /gm) >= count(/^( *)\w+:\n\1- /gm) });
}

function flowYaml(value: unknown): string {
  const document = new Document(value, STYLE);
  visit(document, {
    Scalar(_, node) {
      if (typeof node.value === 'string' && !/^[\w./-]+$/.test(node.value)) node.type = 'QUOTE_DOUBLE';
    },
  });
  return document
    .toString({ ...STYLE, collectionStyle: 'flow', doubleQuotedAsJSON: true, directives: false })
    .trimEnd();
}

function replace(node: Node, value: unknown, text: string): Splice {
  const [start = 0, end = 0] = node.range ?? [];
  if (isCollection(node) && !node.flow) {
    const lines = indented(blockYaml(value, text), start, text).trimStart();
    return { start, end: lineEnd(node, text), text: lines };
  }
  // A block scalar's text includes its last line break.
  if (start < end) return { start, end, text: flowYaml(value) + (text[end - 1] === '\n' ? '\n' : '') };
  // An empty value has no text, and may touch the colon before it or a comment after it.
  return { start, end, text: `${text[start - 1] === ' ' ? '' : ' '}${flowYaml(value)}${text[end] === '#' ? ' ' : ''}` };
}

/** Where the last value inside `node` ends, before any comments that follow it. */
function contentEnd(node: unknown): number {
  if (isPair(node)) return contentEnd(node.value ?? node.key);
  if (isCollection(node) && !node.flow) return contentEnd(node.items.at(-1));
  return (node as Node).range?.[1] ?? 0;
}

function append(parent: YAMLMap | YAMLSeq, entry: unknown, text: string): Splice {
  const start = parent.range?.[0] ?? 0;
  const last = parent.items.at(-1);
  if (parent.flow) {
    const at = last ? contentEnd(last) : start + 1;
    return { start: at, end: at, text: `${last ? ', ' : ''}${flowYaml(entry).slice(1, -1).trim()}` };
  }
  const at = lineEnd(last, text);
  return { start: at, end: at, text: indented(blockYaml(entry, text), start, text) };
}

/** Where the line after the last value inside `node` starts. */
function lineEnd(node: unknown, text: string): number {
  return text.indexOf('\n', contentEnd(node) - 1) + 1;
}

/** Moves `lines` to the column that `offset` has in `text`. */
function indented(lines: string, offset: number, text: string): string {
  return lines.replace(/^(?=.)/gm, ' '.repeat(offset - text.lastIndexOf('\n', offset - 1) - 1));
}

/** Writes out the aliases of a node that is about to change, so that they keep its present value. */
function detachAliases(document: Document, node: Node, text: string): Splice[] {
  const aliases: Alias[] = [];
  visit(document, {
    Alias(_, alias) {
      if (alias.source === node.anchor && alias.resolve(document) === node) aliases.push(alias);
    },
  });
  return aliases.map((alias) => replace(alias, node.toJS(document, { maxAliasCount: -1 }), text));
}

/** The least changes to `text` that make the document hold at `path` what `wanted` holds there. */
export function splicesFor(document: Document, text: string, path: Steps, wanted: unknown): Splice[] {
  const splices: Splice[] = [];
  let node = document.contents as Node;
  for (let depth = 0; ; depth++) {
    if (node.anchor) splices.push(...detachAliases(document, node, text));
    const step = path[depth];
    if (step === undefined || isAlias(node) || isScalar(node)) {
      return [...splices, replace(node, valueAt(wanted, path.slice(0, depth)), text)];
    }
    const child = node.get(step, true);
    if (!isNode(child)) {
      // Also for a key that comes from a merge (<<), which the mapping's own key overrides.
      const value = valueAt(wanted, path.slice(0, depth + 1));
      if (isMap(node) || isSeq(node)) splices.push(append(node, isSeq(node) ? [value] : { [step]: value }, text));
      return splices;
    }
    node = child;
  }
}
