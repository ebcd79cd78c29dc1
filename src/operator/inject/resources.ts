import { ConfigError } from '../../config/read/problems.js';
import type { Container } from './objects.js';

type Side = 'requests' | 'limits';
export type Resources = Record<Side, Record<string, unknown>>;

const SIDES = ['requests', 'limits'] as const;
const DEFAULTS: Resources = { requests: { cpu: '100m', memory: '192Mi' }, limits: { memory: '512Mi' } };
/** A quota on a kind of request or limit refuses a pod unless every container states it. */
const IF_OTHERS_HAVE: Resources = {
  requests: { 'ephemeral-storage': '64Mi' },
  limits: { cpu: '1', 'ephemeral-storage': '256Mi' },
};
const SETTING = /^(requests|limits)\.(cpu|memory|ephemeral-storage)=(\d+(?:\.\d+)?(?:m|[kMGT]|[KMGT]i)?)$/;

function amount(quantity: unknown): number {
  const [, digits, unit = '', binary] = /^([\d.]+)([mkKMGT])?(i)?$/.exec(String(quantity)) ?? [];
  const power = unit === 'm' ? -1 : ['', 'K', 'M', 'G', 'T'].indexOf(unit.toUpperCase());
  return Number(digits) * (binary ? 1024 : 1000) ** power;
}

function refuse(message: string): never {
  throw new ConfigError([{ file: '--resources', message }]);
}

function parseFlags(flags: readonly string[]): Resources {
  const given: Resources = { requests: {}, limits: {} };
  for (const setting of flags.flatMap((flag) => flag.split(','))) {
    const [, side, kind = '', quantity] = SETTING.exec(setting.trim()) ?? [];
    if (!side) refuse(`cannot read "${setting}"; write it as requests.cpu=100m,limits.memory=512Mi`);
    if (kind !== 'cpu' && amount(quantity) < 2 ** 20) refuse(`${setting} is less than 1Mi; give a unit such as Mi`);
    given[side as Side][kind] = quantity;
  }
  return given;
}

/** The flags win over the sidecar's `present` resources, and those over the defaults. Throws ConfigError. */
export function sidecarResources(
  others: readonly Container[],
  flags: readonly string[] = [],
  present: Container['resources'] = DEFAULTS,
): Resources {
  const given = parseFlags(flags);
  const result: Resources = { requests: {}, limits: {} };
  for (const side of SIDES) {
    const needed = Object.entries(IF_OTHERS_HAVE[side]).filter(([kind]) =>
      others.some(({ resources }) => resources?.[side]?.[kind] !== undefined),
    );
    result[side] = { ...Object.fromEntries(needed), ...present?.[side], ...given[side] };
  }
  for (const [kind, limit] of Object.entries(result.limits)) {
    const request = result.requests[kind];
    if (!(amount(request) > amount(limit))) continue;
    if (kind in given.requests && kind in given.limits) refuse(`requests.${kind} is more than limits.${kind}`);
    if (kind in given.requests) result.limits[kind] = request;
    else result.requests[kind] = limit;
  }
  return result;
}
