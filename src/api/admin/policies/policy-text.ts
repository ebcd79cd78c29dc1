import { stringify } from 'yaml';
import * as z from 'zod';
import { loadPolicyFile } from '../../../config/policy/policy-file.js';
import { originOf } from '../../../config/policy/policy-origin.js';
import { isMapping } from '../../../config/read/shape.js';
import { readTextFile } from '../../../config/read/text-file.js';
import { readYamlFile } from '../../../config/read/yaml-file.js';
import type { Policy } from '../../../policy/policy.js';

export const policyTextSchema = z.object({
  text: z.string(),
  asWritten: z.boolean().describe('False if it was laid out anew, without comments and with includes merged in.'),
  includes: z.array(z.string()).describe('Files whose entries count too, but are not in `text`.'),
});

export type PolicyText = z.infer<typeof policyTextSchema>;

const HIDDEN = '(hidden)';
const FALLBACK = /(\$\{\w+:-)[^}]+/g;
const bundleSchema = z.object({ document: z.unknown(), files: z.record(z.string(), z.string()) });

function laidOut(document: unknown): PolicyText {
  return { text: stringify(document, { lineWidth: 0, aliasDuplicateObjects: false }), asWritten: false, includes: [] };
}

function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** Keys may be written in any case. */
function member(holder: unknown, key: string): unknown {
  if (!isMapping(holder)) return undefined;
  if (Object.hasOwn(holder, key)) return holder[key];
  return Object.entries(holder).find(([written]) => written.toLowerCase() === key.toLowerCase())?.[1];
}

/** The file's text only while that is what is in force. */
export function textOfFile(policy: Policy, file: string): PolicyText {
  const origin = originOf(policy);
  const text = attempt(() => readTextFile(file));
  const isInForce = text !== undefined && attempt(() => loadPolicyFile(file).hash) === policy.hash;
  if (!isInForce) return laidOut(origin?.document);
  return { text, asWritten: true, includes: [...(origin?.includedFiles.keys() ?? [])] };
}

/** A value in force is shown only if it is written out at its place, so nothing that a reference put in gets through. */
function masked(inForce: unknown, written: unknown): unknown {
  if (Array.isArray(inForce)) return inForce.map((item, at) => masked(item, [written].flat()[at]));
  if (isMapping(inForce)) {
    return Object.fromEntries(
      Object.entries(inForce).map(([key, value]) => [key, masked(value, member(written, key))]),
    );
  }
  if (String(written).toLowerCase() === String(inForce).toLowerCase()) return inForce;
  return typeof written === 'string' && written.includes('${') ? written.replace(FALLBACK, `$1${HIDDEN}`) : HIDDEN;
}

/** Built from the policy in force rather than cut out of the config, so no other setting can come with it. */
export function textOfInline(policy: Policy, file: string, server: { name: string; at: number }): PolicyText {
  const servers = [attempt(() => member(readYamlFile(file).value, 'servers'))].flat();
  const own = servers.find((one) => member(one, 'name') === server.name) ?? servers[server.at];
  const written = member(own, 'policy');
  const { pins, ...rest } = originOf(policy)?.document ?? {};
  // The loader has put the lock's digests in place of its path.
  const lock = member(written, 'pins');
  return laidOut(
    masked(
      { ...rest, ...(pins && { pins: typeof lock === 'string' && !lock.includes('${') ? lock : HIDDEN }) },
      written,
    ),
  );
}

/** Included files may be another program's whole config, so they are only named. Undefined if it is damaged. */
export function textOfBundle(stored: string | undefined): PolicyText | undefined {
  const bundle = attempt(() => bundleSchema.parse(JSON.parse(stored ?? '')));
  if (bundle === undefined) return undefined;
  const [own, ...included] = Object.entries(bundle.files);
  return own ? { text: own[1], asWritten: true, includes: included.map(([name]) => name) } : laidOut(bundle.document);
}

/** For a stored policy that is in force though the store no longer has it. */
export function textOfDocument(policy: Policy): PolicyText {
  return laidOut(originOf(policy)?.document);
}
