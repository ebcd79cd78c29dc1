import type { ASTNode } from '@marcbachmann/cel-js';
import { RE2JS } from 're2js';
import { filePath } from '../uri/path.js';
import { cidrRange } from './network.js';
import { callSteps, ENDS, NODE_STEPS, SEARCHES } from './prices.js';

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
 * copied from the source, so nothing else changes meaning. Loops, and operands that come from `args`, pass through
 * calls that pay for the work first.
 */
export class Rewriter {
  readonly variables = new Set<string>();
  /** The keys that are spelt out, each from its variable on, such as `['args', 'options', 'force']`. */
  readonly paths: string[][] = [];
  readonly patterns = new Map<string, RE2JS>();
  /** The cost of evaluating each node once. */
  steps = 0;
  hasLoop = false;
  #loopDepth = 0;
  /** Grows whenever something from `args` is printed. */
  #argumentUses = 0;

  print(node: ASTNode, bound: Bound = new Map()): string {
    const print = (child: ASTNode): string => this.print(child, bound);
    this.steps += NODE_STEPS;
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
      case '&&':
      case '||':
        return `(${this.#mayFail(print(node.args[0]), node.op === '||')} ${node.op} ${print(node.args[1])})`;
      default: {
        const isQuick = node.op !== '+' && node.args.some(({ op }) => op === 'value');
        const operands = node.args.map((operand) =>
          isQuick ? print(operand) : this.#operand(node.op, operand, bound),
        );
        return `(${operands.join(` ${node.op} `)})`;
      }
    }
  }

  #operand(operation: string, node: ASTNode, bound: Bound): string {
    const [text, fromArguments] = this.#traced([node], bound);
    return fromArguments ? `run.operand("${operation}", ${text})` : text;
  }

  #size(node: ASTNode, bound: Bound): string {
    const [text, fromArguments] = this.#traced([node], bound);
    return fromArguments ? `run.sizeOf(${text})` : `size(${text})`;
  }

  /** A condition whose error does not end the loop that it is in. `decisive` ends the loop once the budget is spent. */
  #mayFail(condition: string, decisive: boolean): string {
    return this.#loopDepth > 0 ? `(run.deposit() ? run.settle(${condition}) : ${decisive})` : condition;
  }

  #loop(name: string, items: string, variable: string, body: ASTNode[], bound: Bound): string {
    const before = this.steps;
    this.hasLoop = true;
    this.#loopDepth++;
    const [text] = this.#traced(body, bound);
    const round = name === 'all' || name === 'exists' ? this.#mayFail(text, name === 'exists') : text;
    this.#loopDepth--;
    return `run.loop(${items}, ${NODE_STEPS + this.steps - before}).${name}(bound_${variable}, ${round})`;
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
    if (name === 'size' && first) return this.#size(first, bound);
    const range = literalText(args[1]);
    if (range !== undefined && name === 'inCidr') this.#checkLiteral(name, range);
    this.steps += callSteps(name, args.length);
    const list = args.map((arg) => this.#operand(name, arg, bound)).join(', ');
    if (name === 'fileUri') return `run.fileUri(${list})`;
    return CONVERSIONS.has(name) ? `${name}(run.exact(${list}))` : `${name}(${list})`;
  }

  #method(name: string, receiver: ASTNode, args: ASTNode[], bound: Bound): string {
    const [first, ...rest] = args;
    if (first?.op === 'id' && (LOOPS.has(name) || name === 'bind')) {
      const [value, fromArguments] = this.#traced(name === 'bind' ? rest.splice(0, 1) : [receiver], bound);
      const inner = new Map(bound).set(first.args, fromArguments);
      if (name === 'bind') return `cel.bind(bound_${first.args}, ${value}, ${this.#traced(rest, inner)[0]})`;
      return this.#loop(name, value, first.args, rest, inner);
    }
    const literal = literalText(first);
    if (literal !== undefined) this.#checkLiteral(name, literal);
    if (name === 'size') return this.#size(receiver, bound);
    if (name === 'matches') return `run.finds(${this.#traced([receiver, ...args], bound)[0]})`;
    this.steps += callSteps(name, args.length);
    // `within` pays for itself.
    const text =
      ENDS.has(name) || name === 'within' ? this.print(receiver, bound) : this.#operand(name, receiver, bound);
    const [sought, ...others] = args.map((arg) => this.#operand(name, arg, bound));
    if (sought === undefined) return `${text}.${name}()`;
    if (!SEARCHES.has(name) || literal !== undefined) return `${text}.${name}(${[sought, ...others].join(', ')})`;
    return `cel.bind(text, ${text}, text.${name}(${[`run.sought(text, ${sought})`, ...others].join(', ')}))`;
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
