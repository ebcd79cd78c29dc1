import * as z from 'zod';
import { type ErrorCode, STATUS_OF } from './errors.js';
import { type Route, route } from './route.js';

const PATH_PARAMETERS: Readonly<Record<string, string>> = {
  kind: 'servers, agents, or a resource type that a policy names.',
  id: "The resource's id.",
  server: "The server's name in the config.",
  subject: 'user:ID, client:ID or token:JTI.',
};
const TEXT = { type: 'string' };
const IF_MATCH = { name: 'If-Match', in: 'header', description: 'The ETag of what is to change.', schema: TEXT };
const ETAG = { ETag: { description: 'The revision, for If-Match.', schema: TEXT } };

function jsonSchemaOf(schema: z.ZodType): z.core.JSONSchema.BaseSchema {
  const { $schema: _, ...rest } = z.toJSONSchema(schema);
  return rest;
}

function contentOf(schema: z.ZodType, isTurtle = false): object {
  return { [isTurtle ? 'text/turtle' : 'application/json']: { schema: jsonSchemaOf(schema) } };
}

function parametersOf({ path, query, errors }: Route): object[] {
  const inPath = [...path.matchAll(/\{(\w+)\}/g)].map(([, name = '']) => {
    return { name, in: 'path', required: true, description: PATH_PARAMETERS[name], schema: TEXT };
  });
  const { properties = {}, required } = query ? jsonSchemaOf(query) : {};
  const inQuery = Object.entries(properties).map(([name, schema]) => {
    return { name, in: 'query', required: required?.includes(name) || undefined, schema };
  });
  return [...inPath, ...inQuery, ...(errors?.includes('precondition_failed') ? [IF_MATCH] : [])];
}

function responsesOf({ answer, turtle, hasEtag, body, adminsOnly, errors = [] }: Route): object {
  const codes: ErrorCode[] = ['bad_request', 'unavailable', ...errors];
  if (body) codes.push('too_large', 'unsupported_media_type');
  if (adminsOnly) codes.push('forbidden');
  const refusals = codes.map((code) => {
    const content = contentOf(z.object({ error: z.literal(code), message: z.string() }));
    return [STATUS_OF[code], { description: code.replaceAll('_', ' '), content }];
  });
  return {
    200: { description: 'done', headers: hasEtag ? ETAG : undefined, content: contentOf(answer, turtle === 'answer') },
    401: { description: 'no valid credential' },
    ...Object.fromEntries(refusals),
  };
}

function documentOf(routes: readonly Route[]): Record<string, unknown> {
  const paths: Record<string, object> = {};
  for (const one of routes) {
    const { path, method, operationId, summary, body, turtle } = one;
    const requestBody = body && {
      required: !body.safeParse(undefined).success,
      content: contentOf(body, turtle === 'body'),
    };
    const operation = { operationId, summary, parameters: parametersOf(one), requestBody, responses: responsesOf(one) };
    paths[path] = { ...paths[path], [method.toLowerCase()]: operation };
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Postern sharing API', version: '1' },
    security: [{ bearer: [] }],
    components: { securitySchemes: { bearer: { type: 'http', scheme: 'bearer' } } },
    paths,
  };
}

/** These routes, led by one that describes them all. It comes first so that its name is not read as a `{kind}`. */
export function withOpenApi(routes: readonly Route[]): Route[] {
  let document: Record<string, unknown> | undefined;
  const all: Route[] = [
    route({
      method: 'GET',
      path: '/permissions/openapi.json',
      operationId: 'getOpenApi',
      summary: 'This document.',
      answer: z.record(z.string(), z.unknown()),
      async handle() {
        document ??= documentOf(all);
        return document;
      },
    }),
    ...routes,
  ];
  return all;
}
