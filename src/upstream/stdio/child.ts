import { type ChildProcess, spawn } from 'node:child_process';
import type { Limits, StdioConfig } from '../../config/config.js';
import { type Claim, SMALL_BYTES } from '../../http/memory-budget.js';
import type { Refusal } from '../../http/refusal.js';
import { isObject, type JsonObject } from '../../mcp/json/strict-json.js';
import type { Log } from '../../telemetry/log.js';
import type { Throttle } from '../../telemetry/throttle.js';
import { idAtEnds, repliedIds } from './damaged.js';
import { type LineBudget, Lines } from './lines.js';
import { Secrets } from './secrets.js';
import { oneLine } from './text.js';

const INHERITED = ['HOME', 'LANG', 'LC_ALL', 'LOGNAME', 'PATH', 'SHELL', 'TERM', 'TMPDIR', 'TZ', 'USER'];
const GRACE_MS = 1000;
const LOGGED_BYTES = 2000;
const LAST_LINES = 20;

export interface ChildParts {
  readonly config: StdioConfig;
  readonly limits: Limits;
  readonly log: Log;
  /** Shared by a server's children, so that many cannot flood the log either. */
  readonly throttle: Throttle;
  /** Takes the last lines of the stderr of a child that has ended unasked, with secrets blanked. */
  readonly onLastStderr?: ((lines: readonly string[]) => void) | undefined;
}

export interface ChildListener {
  onMessage(text: string, value: JsonObject): void;
  /** It wrote an unreadable line that looks like a reply to this id. */
  onDamagedReply(id: number): void;
  /** A line was dropped for lack of memory. Without an id, it may have answered any request. */
  onDropped(id: number | undefined, refusal: Refusal): void;
  /** It has ended unasked. `cause` completes "The stdio server …". */
  onLost(cause: string): void;
}

/** One process of a stdio server, in a process group of its own. */
export class Child {
  /** Resolves once the process has gone. */
  readonly exited: Promise<void>;
  readonly #parts: ChildParts;
  readonly #listener: ChildListener;
  readonly #secrets: Secrets;
  readonly #claim: Claim | undefined;
  readonly #lastStderr: string[] = [];
  #sent = 0;
  #process: ChildProcess | undefined;
  #timer: NodeJS.Timeout | undefined;
  #stopping = false;
  #gone = false;

  /** `claim` counts the line of output that is being gathered. */
  constructor(parts: ChildParts, listener: ChildListener, claim?: Claim) {
    this.#claim = claim;
    this.#parts = parts;
    this.#listener = listener;
    this.#secrets = new Secrets(parts.config.env);
    this.exited = this.#run()
      .catch((error: NodeJS.ErrnoException) => `could not be started (${error.code}): check its command and cwd`)
      .then((cause) => {
        this.#gone = true;
        claim?.end();
        clearTimeout(this.#timer);
        this.#lose(cause);
      });
  }

  /** Whether so much waits for it to read that it should be sent no more. */
  get isBehind(): boolean {
    return (this.#process?.stdin?.writableLength ?? 0) >= this.#parts.limits.bodyBytes;
  }

  /** How many messages it has been sent. */
  get sent(): number {
    return this.#sent;
  }

  send(json: string): void {
    this.#sent++;
    if (!this.#stopping) this.#process?.stdin?.write(Buffer.from(`${oneLine(json)}\n`));
  }

  stop(): void {
    if (this.#stopping || this.#gone) return;
    this.#stopping = true;
    this.#process?.stdin?.end();
    this.#timer = setTimeout(() => {
      this.signal('SIGTERM');
      this.#timer = setTimeout(() => this.signal('SIGKILL'), GRACE_MS);
    }, GRACE_MS);
  }

  signal(signal: NodeJS.Signals): void {
    const pid = this.#process?.pid;
    if (pid === undefined || this.#gone) return;
    try {
      process.kill(-pid, signal);
    } catch {
      // The group is empty, or the system has no groups.
      this.#process?.kill(signal);
    }
  }

  /** Resolves to how it ended. */
  #run(): Promise<string> {
    const { program, args, cwd, env } = this.#parts.config;
    const inherited = Object.fromEntries(INHERITED.map((name) => [name, process.env[name]]));
    return new Promise((resolve, reject) => {
      const child = spawn(program, args, { cwd, env: { ...inherited, ...env }, detached: true, windowsHide: true });
      this.#process = child.on('error', reject);
      if (child.pid === undefined) return;
      this.#parts.log.debug({ child: child.pid }, 'stdio server started');
      const output = new Lines(
        this.#parts.limits.listBytes,
        (line, isWhole) => this.#read(line, isWhole),
        this.#lineBudget(),
      );
      const errors = new Lines(LOGGED_BYTES + this.#secrets.longestBytes, (line) => this.#readError(line));
      // A process that exits closes its pipes a moment sooner, and its exit code says more.
      const closed = (pipe: string) => (): void => {
        setTimeout(() => this.#lose(`closed its ${pipe}`), GRACE_MS).unref();
      };
      child.stdin.on('error', closed('input'));
      child.stdout.on('data', (chunk: Buffer) => output.write(chunk)).on('close', closed('output'));
      child.stderr.on('data', (chunk: Buffer) => errors.write(chunk)).on('end', () => errors.end());
      child.stdout.on('end', () => output.end());
      for (const pipe of [child.stdout, child.stderr]) pipe.on('error', () => pipe.destroy());
      child.on('exit', () => {
        this.signal('SIGKILL');
        // A descendant that left the group may hold the pipes open.
        setTimeout(() => [child.stdout, child.stderr].map((pipe) => pipe.destroy()), GRACE_MS).unref();
      });
      child.on('close', (code, signal) => resolve(signal ? `was ended by ${signal}` : `exited with code ${code}`));
    });
  }

  #lineBudget(): LineBudget {
    let refusal: Refusal | undefined;
    return {
      admits: (bytes) => {
        const denial = this.#claim?.resize(bytes > SMALL_BYTES ? bytes : 0);
        refusal = denial ?? refusal;
        return denial === undefined;
      },
      onDropped: (head, tail) => refusal && this.#listener.onDropped(idAtEnds(head, tail), refusal),
    };
  }

  #readError(line: string): void {
    this.#quote('stdio server wrote to stderr', line);
    if (this.#parts.onLastStderr && this.#lastStderr.push(line) > LAST_LINES) this.#lastStderr.shift();
  }

  #read(line: string, isWhole: boolean): void {
    if (this.#stopping) return;
    if (!isWhole) {
      this.#lose(`wrote a line longer than limits.listBytes (${this.#parts.limits.listBytes} bytes)`);
      return;
    }
    const text = line.trim();
    const value = text.startsWith('{') ? tryParse(text) : undefined;
    if (isObject(value) && value.jsonrpc === '2.0') this.#listener.onMessage(text, value);
    else if (text.includes('"jsonrpc"')) this.#skipUnreadable(text);
    else this.#quote('stdio server wrote a line that is not JSON-RPC to stdout', text);
  }

  /** The line may hold a tool's result, so none of it is logged. */
  #skipUnreadable(line: string): void {
    const bytes = Buffer.byteLength(line);
    const { log, throttle } = this.#parts;
    const what = 'stdio server wrote an unreadable message to stdout';
    if (throttle.admits(`${what} ${bytes}`)) log.info({ child: this.#process?.pid, bytes }, what);
    for (const id of repliedIds(line)) this.#listener.onDamagedReply(id);
  }

  #quote(what: string, line: string): void {
    const { log, throttle } = this.#parts;
    const start = line.slice(0, LOGGED_BYTES).trimEnd();
    if (start === '' || !throttle.admits(start)) return;
    log.info({ child: this.#process?.pid, text: this.#secrets.blank(line, LOGGED_BYTES).trimEnd() }, what);
  }

  #lose(cause: string): void {
    if (this.#stopping) return;
    this.stop();
    this.#stopping = true;
    this.#parts.onLastStderr?.(this.#lastStderr.map((line) => this.#secrets.blank(line, LOGGED_BYTES).trimEnd()));
    this.#listener.onLost(cause);
  }
}

function tryParse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
