import * as z from 'zod';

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

const shapes = new WeakMap<z.ZodType, Shape>();
const forms = new WeakMap<Shape, readonly Shape[]>();

/** What a schema accepts, as plain data, whatever defaults, refinements and transforms are wrapped around it. */
export function shapeOf(schema: z.ZodType): Shape {
  const shape =
    shapes.get(schema) ?? (z.toJSONSchema(schema, { io: 'input', target: 'draft-7', unrepresentable: 'any' }) as Shape);
  shapes.set(schema, shape);
  return shape;
}

/** The keys of a large object schema. Each key's shape is worked out when a file first uses that key. */
export function lazyShapeOf(schema: z.ZodObject): Shape {
  const properties: Record<string, Shape> = {};
  for (const [key, field] of Object.entries(schema.shape)) {
    Object.defineProperty(properties, key, { enumerable: true, get: () => shapeOf(field) });
  }
  return { type: 'object', properties };
}

/** One shape for each form that a value may take. */
export function alternatives(shape: Shape): readonly Shape[] {
  let found = forms.get(shape);
  if (found === undefined) {
    found = listAlternatives(shape);
    forms.set(shape, found);
  }
  return found;
}

function listAlternatives(shape: Shape): Shape[] {
  if (Array.isArray(shape.type)) return shape.type.map((type) => ({ ...shape, type }));
  return (shape.anyOf ?? shape.oneOf)?.flatMap(alternatives) ?? [shape];
}

export function choices(shape: Shape): unknown[] {
  return shape.enum ?? (shape.const === undefined ? [] : [shape.const]);
}

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && [Object.prototype, null].includes(Object.getPrototypeOf(value));
}
