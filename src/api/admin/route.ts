import type * as z from 'zod';
import type { Actor } from '../../audit/write/change-audit.js';
import type { Identity } from '../../policy/identity.js';
import type { ErrorCode } from './errors.js';

/** A request, with its query and body as the route's schemas read them. */
export interface Call<Query, Body> {
  readonly identity: Identity;
  readonly admin: boolean;
  readonly actor: Actor;
  readonly params: Readonly<Record<string, string>>;
  readonly query: Query;
  readonly body: Body;
  /** What `If-Match` accepts; undefined for any. */
  readonly revisions: readonly string[] | undefined;
  readonly setRevision: (revision: string) => void;
}

/** One table of these drives both the router and the OpenAPI document. */
export interface Route<Query = unknown, Body = unknown, Answer = unknown> {
  readonly method: 'GET' | 'POST' | 'PUT' | 'DELETE';
  /** With `{name}` for a parameter. */
  readonly path: string;
  readonly operationId: string;
  readonly summary: string;
  readonly adminsOnly?: boolean;
  /** A POST that only asks a question. Every other route but a GET is a change, which needs `adminScope`. */
  readonly changesNothing?: boolean;
  readonly query?: z.ZodType<Query>;
  readonly body?: z.ZodType<Body>;
  readonly answer: z.ZodType<Answer>;
  /** Which of the two is Turtle text rather than JSON. */
  readonly turtle?: 'body' | 'answer';
  readonly hasEtag?: boolean;
  /** Beside those that any route, or any route with a body, can give. */
  readonly errors?: readonly ErrorCode[];
  handle(call: Call<Query, Body>): Promise<NoInfer<Answer>>;
}

/** Checks a handler against its schemas. */
export function route<Query, Body, Answer>(definition: Route<Query, Body, Answer>): Route {
  return definition;
}
