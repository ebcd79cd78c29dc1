import { z } from 'zod';

/** The part of JSON Schema that Postern's schemas come to. */
export interface Shape {
  type?: string | string[];
  description?: string;
  default?: unknown;
  const?: unknown;
  enum?: unknown[];
  anyOf?: Shape[];
  oneOf?: Shape[];
  items?: Shape;
  properties?: Record<string, Shape>;
  required?: string[];
  additionalProperties?: Shape | boolean;
  'x-kind'?: string;
}

/** What a schema accepts, as plain data, whatever defaults, refinements and transforms are wrapped around it. */
export function shapeOf(schema: z.ZodType): Shape {
  return z.toJSONSchema(schema, { io: 'input', target: 'draft-7', unrepresentable: 'any' }) as Shape;
}

/** One shape for each form that a value may take. */
export function alternatives(shape: Shape): Shape[] {
  if (Array.isArray(shape.type)) return shape.type.map((type) => ({ ...shape, type }));
  return (shape.anyOf ?? shape.oneOf)?.flatMap(alternatives) ?? [shape];
}

export function choices(shape: Shape): unknown[] {
  return shape.enum ?? (shape.const === undefined ? [] : [shape.const]);
}

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && [Object.prototype, null].includes(Object.getPrototypeOf(value));
}
