import * as z from 'zod';
import type { AccessRequest, Decision, DecisionContext } from './decision.js';
import { PolicyError } from './errors.js';
import { definitionOf, type ToolDefinition } from './tools/definition.js';

const digests = z.array(
  z.strictObject({
    name: z.string().describe('The tool.'),
    sha256: z
      .string()
      .regex(/^[0-9a-f]{64}$/)
      .describe('The digest of an accepted definition.'),
  }),
);

/** The loader replaces a path by the digests in that file, so the hash and a stored policy cover them. */
export const pinFields = {
  pins: z.union([z.string(), digests]).optional().describe('The lock file, or the digests in it.'),
};

/** The digests of the accepted definitions, by the name of the tool. */
export type Pins = ReadonlyMap<string, ReadonlySet<string>>;
export type PinDigests = z.output<typeof digests>;

/** The text of the definitions in a lock file, by their digests. */
export type LockTexts = ReadonlyMap<string, string>;

export interface PinPolicy {
  readonly pins?: Pins | undefined;
  /** By the tool's name. It lacks a tool of which the policy was given only digests. */
  readonly lockedTools?: ReadonlyMap<string, readonly ToolDefinition[]> | undefined;
}

const denial = (message: string): Decision => Object.freeze({ decision: 'deny', reason: 'pin', rule: 'pins', message });
const NOT_IN_LOCK = denial('The tool has not been pinned.');
const CHANGED = denial('Its definition has changed since it was pinned.');
const UNLISTED = denial('The server does not list it, so its definition cannot be checked.');
const DEFINITIONS_UNKNOWN: Decision = Object.freeze({
  decision: 'deny',
  reason: 'unavailable',
  rule: 'pins',
  message: "The server's tools could not be listed, so their pins cannot be checked",
});

export function compilePins(
  { pins: written }: { pins?: string | PinDigests | undefined },
  texts: LockTexts,
): PinPolicy {
  if (written === undefined) return {};
  if (typeof written === 'string')
    throw new PolicyError([{ path: ['pins'], message: 'names a file that was not read' }]);
  const pins = new Map<string, Set<string>>();
  for (const { name, sha256 } of written) pins.set(name, (pins.get(name) ?? new Set<string>()).add(sha256));
  const lockedTools = new Map<string, ToolDefinition[]>();
  for (const [name, accepted] of pins) {
    const found = [...accepted].flatMap((digest) => texts.get(digest) ?? []);
    if (found.length === accepted.size) lockedTools.set(name, found.map(definitionOf));
  }
  return { pins, lockedTools };
}

export function pinFailure(
  { pins }: PinPolicy,
  request: AccessRequest,
  context: DecisionContext,
): Decision | undefined {
  if (pins === undefined || request.type !== 'tool') return undefined;
  const accepted = pins.get(request.name);
  if (accepted === undefined) return NOT_IN_LOCK;
  if (request.digest !== undefined) return accepted.has(request.digest) ? undefined : CHANGED;
  if (context.toolState === undefined) return undefined;
  const state = context.toolState(request.name);
  if (state === 'pinned') return undefined;
  if (state === undefined) return DEFINITIONS_UNKNOWN;
  return state === 'changed' ? CHANGED : UNLISTED;
}
