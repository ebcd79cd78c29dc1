import { createHash } from 'node:crypto';
import { EVERYTHING, LOG_LENGTH, LOG_PAGE, MAX_LINEAGES, STORE_FORMAT } from '../backend.js';
import { GUARDED_TABLES, TABLES } from '../store.js';

export interface Script {
  readonly lua: string;
  readonly sha: string;
}

/**
 * KEYS[1] is the head. ARGV[1] is the lineage that the caller knows, if any; else ARGV[2] is the id for a new one,
 * or empty if none may be made.
 * Every script answers {'ok', lineage, result}, or says why the store cannot be used. Whoever misses their lineage
 * marks the store as lost, so that processes that start later do not take it for a new one.
 */
const CHECK = `
local head = redis.call('HMGET', KEYS[1], 'format', 'lineages', 'sequence', 'mark', 'lost')
if head[1] and head[1] ~= '${STORE_FORMAT}' then return {'format', head[1]} end
if not string.find(head[2] or '', ARGV[1], 1, true) then
  if not head[5] then redis.pcall('HSET', KEYS[1], 'lost', ARGV[1]) end
  return {head[1] and 'other' or 'empty'}
end
if head[5] and not restoring then return {'marked'} end
if not head[1] then
  if ARGV[2] == '' then return {'absent'} end
  head = {'${STORE_FORMAT}', ARGV[2], '0', ARGV[2], head[5]}
  redis.call('HSET', KEYS[1], 'format', head[1], 'lineages', head[2], 'sequence', head[3], 'mark', head[4])
end
`;

function script(body: string, restoring = false): Script {
  const run = `local result = (function() ${body} end)()`;
  const lua = `local restoring = ${restoring}${CHECK}${run}\nreturn {'ok', string.match(head[2], '%S+'), result}`;
  return { lua, sha: createHash('sha1').update(lua).digest('hex') };
}

/** KEYS[2] is the log; each table's hash and sorted set follow. ARGV[3] is the channel, ARGV[4] the new mark. */
const APPLY = `
local function apply(first, changes)
  for at = first, #ARGV do
    local batch = cjson.decode(ARGV[at])
    local values, order, items = KEYS[3 + 2 * batch[1]], KEYS[4 + 2 * batch[1]], batch[3]
    if batch[2] then
      redis.call('HSET', values, unpack(items))
      for i = 1, #items, 2 do items[i + 1] = items[i]; items[i] = '0' end
      redis.call('ZADD', order, unpack(items))
    else
      redis.call('HDEL', values, unpack(items))
      redis.call('ZREM', order, unpack(items))
    end
  end
  redis.call('RPUSH', KEYS[2], '["' .. head[4] .. '","' .. ARGV[4] .. '",' .. changes .. ']')
  redis.call('LTRIM', KEYS[2], -${LOG_LENGTH}, -1)
  redis.call('HINCRBY', KEYS[1], 'sequence', 1)
  redis.call('HSET', KEYS[1], 'mark', ARGV[4])
  -- A user without the channel still commits; the poll then spreads the news.
  redis.pcall('PUBLISH', ARGV[3], '')
  return 1
end
-- Redis never rolls back, so find what could fail before the first write.
redis.call('LLEN', KEYS[2])
for at = 3, #KEYS, 2 do redis.call('HLEN', KEYS[at]); redis.call('ZCARD', KEYS[at + 1]) end
local function rehearse()
  redis.call('HSET', KEYS[1], 'mark', head[4])
  if not redis.acl_check_cmd then return end
  for _, command in ipairs({'HDEL', 'ZADD', 'ZREM', 'RPUSH', 'LTRIM', 'HINCRBY', 'UNLINK'}) do
    local args = (command == 'ZADD' or command == 'LTRIM' or command == 'HINCRBY') and {'0', '0'} or {KEYS[2]}
    for _, key in ipairs(KEYS) do
      if not redis.acl_check_cmd(command, key, unpack(args)) then error({err = 'NOPERM the user may not run ' .. command}) end
    end
  end
end
`;

/** A demoted primary goes on answering reads, and may never hear of another write. */
const LEADS = `
local info = redis.pcall('INFO', 'replication')
if type(info) ~= 'string' then info = '' end
if string.find(info, 'role:slave', 1, true) then error({err = 'READONLY this node is a replica'}) end
`;

const COMMIT = `${APPLY}
for _, cell in ipairs(cjson.decode(ARGV[6])) do
  if redis.call('HGET', KEYS[3 + 2 * cell[1]], cell[2]) ~= cell[3] then return 0 end
end
rehearse()
return apply(7, ARGV[5])`;

export const SCRIPTS = {
  get: script(`${LEADS}
    local values = {}
    for at = 3, #ARGV do values[at - 2] = redis.call('HGET', KEYS[2], ARGV[at]) end
    return values`),

  range: script(`${LEADS}
    local rows = {}
    for at, key in ipairs(redis.call('ZRANGEBYLEX', KEYS[3], ARGV[3], '(' .. ARGV[4] .. '\\255', 'LIMIT', 0, ARGV[5])) do
      rows[at] = {key, redis.call('HGET', KEYS[2], key)}
    end
    return rows`),

  commit: script(COMMIT),

  /**
   * Redis lets a script pass `maxmemory` if its first write needs no memory. Unlike the flag `allow-oom`, this works
   * before Redis 7 too.
   */
  commitEvenIfFull: script(`redis.call('HDEL', KEYS[1], 'no such field')${COMMIT}`),

  restore: script(
    `${APPLY}
    if ARGV[5] ~= 'replace' then
      for _, index in ipairs({${GUARDED_TABLES.map((table) => TABLES.indexOf(table))}}) do
        if redis.call('EXISTS', KEYS[3 + 2 * index]) == 1 then return 0 end
      end
    end
    rehearse()
    local seen, merged = {}, {}
    for id in string.gmatch(string.match(ARGV[6], '%S+') .. ' ' .. (head[5] or '') .. ' ' .. head[2] .. ' ' .. ARGV[6], '%S+') do
      if not seen[id] and #merged < ${MAX_LINEAGES} then seen[id] = true; merged[#merged + 1] = id end
    end
    head[2] = table.concat(merged, ' ')
    redis.call('HSET', KEYS[1], 'lineages', head[2])
    redis.call('HDEL', KEYS[1], 'lost')
    redis.call('UNLINK', unpack(KEYS, 3))
    return apply(7, '${EVERYTHING}')`,
    true,
  ),

  /** The head, and the hashes that are named. */
  dump: script(`
    local tables = {}
    for at = 2, #KEYS do tables[at - 1] = redis.call('HGETALL', KEYS[at]) end
    return {head[2], head[4], tables}`),

  since: script(`${LEADS}
    local missed, entries = tonumber(head[3]) - (tonumber(ARGV[3]) or math.huge), {}
    if missed > 0 and missed <= redis.call('LLEN', KEYS[2]) then
      entries = redis.call('LRANGE', KEYS[2], -missed, math.min(-1, ${LOG_PAGE - 1} - missed))
    end
    return {head[3], head[4], entries, string.match(info, 'master_replid:(%x+)') or ''}`),

  /** As a script, so that a cluster answers from the node that holds the keys. */
  info: script(`return redis.call('INFO', 'persistence') .. redis.call('INFO', 'memory')`),

  remember: script(`return redis.call('SET', KEYS[2], ARGV[3], 'PX', ARGV[4])`),

  recall: script(`${LEADS}
    local values = {}
    for at = 2, #KEYS do values[at - 1] = redis.call('GET', KEYS[at]) end
    return values`),

  /** The limit and window of KEYS[n] are ARGV[2n - 1] and ARGV[2n]. */
  take: script(`
    local exhausted, counted = {}, {}
    for at = 2, #KEYS do
      if tonumber(redis.call('GET', KEYS[at]) or 0) >= tonumber(ARGV[2 * at - 1]) then
        local wait = redis.call('PTTL', KEYS[at])
        wait = wait < 0 and tonumber(ARGV[2 * at]) or math.max(wait, 1)
        if wait > (exhausted[2] or 0) then exhausted = {at - 2, wait} end
      end
    end
    if exhausted[1] then return exhausted end
    for at = 2, #KEYS do
      if not counted[KEYS[at]] and not redis.call('SET', KEYS[at], 1, 'PX', ARGV[2 * at], 'NX') then
        redis.call('INCR', KEYS[at])
      end
      counted[KEYS[at]] = true
    end
    return exhausted`),
} as const;
