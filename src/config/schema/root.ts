import * as z from 'zod';
import { normalPrincipal } from '../../policy/principals.js';
import { DEFAULT_WORK_STEPS } from '../../policy/work.js';
import { aclSchema } from './acl.js';
import { approvalFields, approvalLimits } from './approvals.js';
import { auditSchema } from './audit.js';
import { authSchema } from './auth.js';
import { egressProxySchema } from './egress.js';
import { address, baseUrl, headers, httpUrl, origin, serverPath } from './fields.js';
import { includesSchema } from './includes.js';
import { ingressFields, queryField } from './ingress.js';
import { routesSchema } from './route.js';
import { secretList } from './secrets.js';
import { serverAuthSchema } from './server-auth.js';
import { stdioFields, timerDuration } from './stdio.js';
import { storeSchema } from './store.js';
import { listenerTlsSchema } from './tls.js';
import { tracingSchema } from './tracing.js';
import { size } from './units.js';
import { upstreamTrustFields } from './upstream.js';

export const DEFAULT_PATH = '/mcp';

const serverSchema = z.strictObject({
  name: z
    .string()
    .regex(/^[\p{L}\p{N}][\p{L}\p{M}\p{N}._-]{0,63}$/u, 'must be 1 to 64 letters, digits, dots, dashes or underscores')
    .describe('Names the server in metrics and the audit. Unique.'),
  id: z.string().min(1).optional().describe("The server's id in ACL entries. Unique; by default its name."),
  path: serverPath.default(DEFAULT_PATH).describe('Where clients reach it. Unique.'),
  url: httpUrl.optional().describe("The upstream's MCP endpoint. A server has either this or `command`."),
  ...stdioFields,
  transport: z
    .enum(['http', 'sse'])
    .default('http')
    .describe('How `url` speaks: Streamable HTTP, or the HTTP+SSE transport of 2024-11-05.'),
  policy: z
    .union([z.string().min(1), z.looseObject({})], {
      error: 'is required: a file name, a policy written inline, or store',
    })
    .describe('A policy file, a policy written inline, or the word `store`.'),
  headers: headers.default({}).describe('Sent to the upstream with every request.'),
  query: queryField,
  forwardToken: z
    .boolean()
    .default(false)
    .describe("Send the caller's `Authorization` header upstream, unless it is an API key."),
  ...upstreamTrustFields,
  auth: serverAuthSchema.optional().describe("This server's own issuers, audience and advertised scopes."),
  denyStatus: z
    .literal([200, 403])
    .default(200)
    .describe('The HTTP status of a denial. Some clients sign in again on a 403.'),
});

export const configSchema = z.strictObject({
  listen: address.prefault('127.0.0.1:8080').describe('Where clients connect. Port 0 takes a free port.'),
  tls: listenerTlsSchema.optional().describe('Serve HTTPS on `listen`. `ops` stays plain.'),
  ops: address.prefault('127.0.0.1:9464').describe('Where `/metrics`, `/healthz` and `/readyz` are served.'),
  publicUrl: baseUrl
    .optional()
    .describe("The URL that clients use, without the server's path. Required unless `listen` is loopback."),
  origins: z.array(origin).default([]).describe("Browser origins allowed beside `publicUrl`'s own."),
  ...ingressFields,
  egressProxy: egressProxySchema
    .optional()
    .describe(
      'An HTTP proxy for all that Postern connects to by HTTP, except an upstream on loopback: its URL, or `env` for `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY`.',
    ),
  servers: z.array(serverSchema).min(1).describe('The MCP servers to guard.'),
  routes: routesSchema.default([]).describe('Other paths, guarded by identity alone.'),
  auth: authSchema.prefault({}).describe('How callers prove who they are.'),
  secret: secretList(z.string().min(16))
    .optional()
    .describe(
      'Signs session ids, sign-in cookies and, without a `keyFile`, assertions; at least 16 characters. Of a list, the first signs and all verify. By default kept in the store; without one it is random, so sessions end at a restart and replicas cannot share them.',
    ),
  store: storeSchema.optional().describe('Where replicas share policies, ACL entries, revocations and counts.'),
  acl: aclSchema.optional().describe('Keep ACL entries in MongoDB, and not in the store. Needs `store`.'),
  includes: includesSchema.prefault({}).describe('How files that policies include by URL are fetched.'),
  admins: z
    .array(
      z
        .string()
        .overwrite(normalPrincipal)
        .regex(/^(?:user|group):\S(?:.*\S)?$/, 'must be user:ID or group:NAME'),
    )
    .optional()
    .describe('Users and groups who manage every entry. Stating this, even as `[]`, turns on the sharing API.'),
  adminScope: z
    .string()
    .regex(/^[\x21\x23-\x5b\x5d-\x7e]+$/, 'must be one scope, with no space or quote')
    .optional()
    .describe('The scope that a bearer token or API key needs for every change through the sharing API.'),
  ...approvalFields,
  audit: auditSchema.prefault({}).describe('Where and how decisions are recorded.'),
  tracing: tracingSchema
    .optional()
    .describe('Send OpenTelemetry spans by OTLP over HTTP. `true` takes all its settings from the `OTEL_*` variables.'),
  limits: z
    .strictObject({
      bodyBytes: size.prefault('16MiB').describe('The largest request body.'),
      bufferedBytes: size
        .prefault('64MiB')
        .describe(
          'All request bodies held at once; raised to `bodyBytes` if that is more. One caller may hold half. Held replies get as much again, and large headers half as much.',
        ),
      jsonValues: z.int().min(1).default(500_000).describe('The most JSON values in a request.'),
      jsonDepth: z.int().min(1).default(128).describe('The deepest nesting in a request.'),
      workSteps: z
        .int()
        .min(1000)
        .default(DEFAULT_WORK_STEPS)
        .describe('The most work that deciding one message may take. The default is about 50 ms at worst.'),
      headerBytes: size.prefault('64KiB').describe('All headers of a request together.'),
      listBytes: size.prefault('32MiB').describe('The largest list reply, which is held in order to filter it.'),
      openRequests: z
        .int()
        .min(1)
        .default(20_000)
        .describe('Requests and streams in progress at once. Routes may hold half.'),
      ...approvalLimits,
    })
    .prefault({})
    .describe('Bounds on what Postern takes in.'),
  shutdown: z
    .strictObject({
      timeout: timerDuration.prefault('25s').describe('How long calls in progress may take to finish after SIGTERM.'),
    })
    .prefault({})
    .describe('How Postern stops.'),
  logLevel: z
    .enum(['debug', 'info', 'warn', 'error', 'silent'])
    .default('info')
    .describe("For Postern's own log on stderr; the audit is not affected."),
});

export type Settings = z.output<typeof configSchema>;
