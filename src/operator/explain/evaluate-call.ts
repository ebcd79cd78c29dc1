import type { AccessRequest } from '../../policy/decision.js';
import { type Explained, explain } from '../../policy/explain.js';
import type { Identity } from '../../policy/identity.js';
import { type Definitions, listedDefinitions } from '../../policy/tools/definition.js';
import { Trace } from '../../policy/trace.js';
import type { Listed } from '../../upstream/client/fetch-lists.js';
import { aclKey, overlaid, type ServerState } from './server-state.js';

export interface Call {
  readonly state: ServerState;
  readonly identity: Identity;
  /** Without one, whether the caller may be on the server at all. */
  readonly request: AccessRequest | undefined;
}

export interface Evaluation extends Explained {
  /** The ACL bits that were read, by `aclKey`; undefined where they are not known. */
  readonly acl: ReadonlyMap<string, number | undefined>;
  readonly trace: Trace;
  readonly call: Call;
}

/** Evaluates a call as the proxy would, fetching what that needs. It uses no quota and records nothing. */
export async function evaluateCall(call: Call): Promise<Evaluation> {
  const context = call.state.contextFor(call.identity);
  let { listTools } = call.state;
  let tools: readonly Listed[] | undefined;
  for (;;) {
    let needsTools = false;
    const definitions = (name: string): Definitions => {
      needsTools = true;
      return tools?.flatMap((tool) => (tool.name === name ? listedDefinitions(tool.text) : []));
    };
    const acl = new Map<string, number | undefined>();
    const aclBits = (type: string, id: string): number | undefined => {
      const bits = context.aclBits?.(type, id);
      acl.set(aclKey(type, id), bits);
      return bits;
    };
    const trace = new Trace();
    const explained = explain(
      call.state.policy,
      call.identity,
      call.request,
      overlaid(context, { aclBits, definitions }),
      trace,
    );
    if (needsTools && listTools) {
      // If the upstream cannot be asked, the answer is "cannot tell", as it is offline.
      tools = await listTools().catch(() => undefined);
      listTools = undefined;
    } else if (context.mustFetch) await context.fetch?.();
    else return { ...explained, acl, trace, call };
  }
}
