import { statSync } from 'node:fs';
import type { AuditConfig } from '../../config/schema/audit.js';
import type { Log } from '../../telemetry/log.js';
import { AuditLog } from './log.js';
import { type AuditSink, FileSink, openAuditSink, type Stream } from './sink.js';

/** Opens the audit that a config asks for, loading only the parts that are switched on. */
export async function openAudit(config: AuditConfig, log: Log, stream: Stream = 'stdout'): Promise<AuditLog> {
  const { file } = config;
  const chainKey = config.chainKey?.[0];
  const sink = openAuditSink(file, config.sync, stream);
  const regularFile = file !== undefined && statSync(file).isFile() ? file : undefined;
  if (config.sync && regularFile === undefined) {
    sink.close();
    throw new Error(`audit.sync needs a regular file, and ${file} is not one`);
  }
  const sync =
    config.sync && sink instanceof FileSink
      ? new (await import('./group-sync.js')).GroupSync(() => sink.sync(), log)
      : undefined;
  const redactor = config.arguments ? new (await import('./redact.js')).ArgumentRedactor(config.redact) : undefined;
  const outer = chainKey === undefined ? sink : await chained(sink, chainKey, regularFile, log);
  return new AuditLog(outer, log, { sync, redactor });
}

async function chained(sink: AuditSink, secret: string, file: string | undefined, log: Log): Promise<AuditSink> {
  const [{ ChainKey }, { ChainMemory }, { ChainedSink }] = await Promise.all([
    import('../chain-link.js'),
    import('./chain-memory.js'),
    import('./chained-sink.js'),
  ]);
  const key = new ChainKey(secret);
  return new ChainedSink(sink, key, file === undefined ? undefined : new ChainMemory(file, key, log));
}
