import type { ASTNode } from '@marcbachmann/cel-js';
import { RE2JS } from 're2js';
import { filePath } from '../uri/path.js';
import { cidrRange } from './network.js';

const LOOPS = new Set(['all', 'exists', 'exists_one', 'map', 'filter']);
const CONVERSIONS = new Set(['string', 'int', 'uint']);

/** The variables that macros have bound, and whether each holds something from `args`. */
type Bound = ReadonlyMap<string, boolean>;

function literalText(node: ASTNode | undefined): string | undefined {
  return node?.op === 'value' && typeof node.args === 'string' ? node.args : undefined;
}

/**
 * Prints a checked expression again with the operations that cel-js does too leniently (`==`, `!=`, `in`, `has`) or
 * by backtracking (`matches`) turned into calls on `run`. Every operator is put in parentheses and every literal is
 * copied from the source, so nothing else changes meaning.
 */
export class Rewriter {
  readonly variables = new Set<string>();
  /** The keys that are spelt out, each from its variable on, such as `['args', 'options', 'force']`. */
  readonly paths: string[][] = [];
  readonly patterns = new Map<string, RE2JS>();
  /** Grows whenever something from `args` is printed. */
  #argumentUses = 0;

  print(node: ASTNode, bound: Bound = new Map()): string {
    const print = (child: ASTNode): string => this.print(child, bound);
    switch (node.op) {
      case 'value':
        return `(${node.input.slice(node.start, node.end)})`;
      case 'id':
        if (bound.get(node.args) ?? node.args === 'args') this.#argumentUses++;
        if (bound.has(node.args)) return `bound_${node.args}`;
        this.variables.add(node.args);
        return node.args;
      case '.':
        this.#notePath(node.args[0], node.args[1], bound);
        return `${print(node.args[0])}.${node.args[1]}`;
      case '[]':
        this.#notePath(node.args[0], literalText(node.args[1]), bound);
        return `${print(node.args[0])}[${print(node.args[1])}]`;
      case 'list':
        return `[${node.args.map(print).join(', ')}]`;
      case 'map':
        return `{${node.args.map(([key, value]) => `${print(key)}: ${print(value)}`).join(', ')}}`;
      case '?:':
        return `(${print(node.args[0])} ? ${print(node.args[1])} : ${print(node.args[2])})`;
      case '!_':
      case '-_':
        return `(${node.op.charAt(0)}${print(node.args)})`;
      case '==':
        return this.#comparison('equal', node.args, bound);
      case '!=':
        return `(!${this.#comparison('equal', node.args, bound)})`;
      case 'in':
        this.#notePath(node.args[1], literalText(node.args[0]), bound);
        return this.#comparison('isIn', node.args, bound);
      case 'call':
        return this.#call(...node.args, bound);
      case 'rcall':
        return this.#method(...node.args, bound);
      case '.?':
      case '[?]':
        throw new Error('optional fields are not supported: use has()');
      default:
        return `(${print(node.args[0])} ${node.op} ${print(node.args[1])})`;
    }
  }

  /** The printed nodes, and whether they hold something from `args`. */
  #traced(nodes: ASTNode[], bound: Bound): [string, boolean] {
    const before = this.#argumentUses;
    return [nodes.map((node) => this.print(node, bound)).join(', '), this.#argumentUses > before];
  }

  #comparison(name: string, operands: ASTNode[], bound: Bound): string {
    return `run.${name}(${this.#traced(operands, bound).join(', ')})`;
  }

  #call(name: string, args: ASTNode[], bound: Bound): string {
    const [first] = args;
    if (name === 'has' && first?.op === '.') {
      const [holder, key] = first.args;
      this.#notePath(holder, key, bound);
      return `run.holds("${key}", ${this.#traced([holder], bound).join(', ')})`;
    }
    const range = literalText(args[1]);
    if (range !== undefined && name === 'inCidr') this.#checkLiteral(name, range);
    const [list] = this.#traced(args, bound);
    if (name === 'fileUri') return `run.fileUri(${list})`;
    return CONVERSIONS.has(name) ? `${name}(run.exact(${list}))` : `${name}(${list})`;
  }

  #method(name: string, receiver: ASTNode, args: ASTNode[], bound: Bound): string {
    const [first, ...rest] = args;
    if (first?.op === 'id' && (LOOPS.has(name) || name === 'bind')) {
      const [value, fromArguments] = this.#traced(name === 'bind' ? rest.splice(0, 1) : [receiver], bound);
      const [body] = this.#traced(rest, new Map(bound).set(first.args, fromArguments));
      if (name === 'bind') return `cel.bind(bound_${first.args}, ${value}, ${body})`;
      return `${value}.${name}(bound_${first.args}, ${body})`;
    }
    const literal = literalText(first);
    if (literal !== undefined) this.#checkLiteral(name, literal);
    if (name === 'matches') return `run.finds(${this.#traced([receiver, ...args], bound)[0]})`;
    return `${this.print(receiver, bound)}.${name}(${this.#traced(args, bound)[0]})`;
  }

  #checkLiteral(method: string, literal: string): void {
    try {
      if (method === 'matches') this.patterns.set(literal, RE2JS.compile(literal));
      if (method === 'within') filePath(literal);
      if (method === 'inCidr') cidrRange(literal);
    } catch (error) {
      throw new Error(`${method}(${JSON.stringify(literal)}): ${(error as Error).message}`);
    }
  }

  #notePath(holder: ASTNode, key: string | undefined, bound: Bound): void {
    const path = [key];
    let node = holder;
    for (; node.op === '.' || node.op === '[]'; node = node.args[0]) {
      path.unshift(node.op === '.' ? node.args[1] : literalText(node.args[1]));
    }
    if (node.op !== 'id' || bound.has(node.args)) return;
    if (path.every((step) => step !== undefined)) this.paths.push([node.args, ...path]);
  }
}
