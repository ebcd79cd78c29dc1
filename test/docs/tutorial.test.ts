// Types the tutorial's commands into one shell. Only the ports differ from the page.
import { spawn } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { listen } from '../support/listen.js';

const eventually = (check) => vi.waitFor(check, { timeout: 60_000 });

/** Each block of commands, with the text that the page says it prints. */
function stepsOf(page: string) {
  const blocks = [...page.matchAll(/^```(\w+)\n(.*?)^```/gms)];
  return blocks.flatMap(([, kind, commands], index) => {
    const [, nextKind, next] = blocks[index + 1] ?? [];
    return kind === 'sh' ? [{ commands, prints: nextKind === 'text' ? next.trim() : '' }] : [];
  });
}

/** A project in which npx finds Postern and the reference server. */
function project() {
  const folder = mkdtempSync(join(tmpdir(), 'postern-tutorial-'));
  onTestFinished(() => rmSync(folder, { recursive: true, maxRetries: 5 }));
  mkdirSync(join(folder, 'node_modules/.bin'), { recursive: true });
  symlinkSync(resolve('dist/cli/main.js'), join(folder, 'node_modules/.bin/postern'));
  symlinkSync(resolve('node_modules/@modelcontextprotocol'), join(folder, 'node_modules/@modelcontextprotocol'));
  return folder;
}

function terminal(cwd: string) {
  const env = { PATH: process.env.PATH, HOME: cwd, npm_config_offline: 'true', npm_config_update_notifier: 'false' };
  const shell = spawn('sh', { cwd, env, detached: true });
  onTestFinished(() => void process.kill(-shell.pid, 'SIGTERM'));
  let output = '';
  for (const stream of [shell.stdout, shell.stderr]) stream.on('data', (text) => (output += text));
  return {
    shows: (text) => eventually(() => expect(output).toMatch(text)),
    type: (commands) => shell.stdin.write(commands),
    async run(commands) {
      output = '';
      this.type(`${commands}echo END-OF-STEP\n`);
      await this.shows('END-OF-STEP');
      return output;
    },
  };
}

test('the tutorial works as printed', { timeout: 180_000 }, async () => {
  const free = await listen(() => {});
  await free.close();
  const page = readFileSync('docs/tutorial.md', 'utf8')
    .replace('listen: 127.0.0.1:8080', '$&\nops: 127.0.0.1:0')
    .replaceAll('127.0.0.1:8080', new URL(free.origin).host);
  const folder = project();
  const [first, second] = [terminal(folder), terminal(folder)];

  let transcript = '';
  for (const { commands, prints } of stepsOf(page)) {
    if (commands.includes('postern serve')) {
      second.type(`cd tutorial\n${commands}`);
      await second.shows('"msg":"listening"');
      continue;
    }
    const output = await first.run(commands);
    expect(output, commands).toContain(prints);
    transcript += output;
    if (commands.includes('>> policy.yaml')) await second.shows('policy reloaded');
  }
  expect(transcript).toContain('\n  npx postern serve\n');
  expect(transcript).toContain('The sum of 2 and 3 is 5.');
});
