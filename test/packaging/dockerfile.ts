import { cpSync, mkdirSync, readFileSync, statSync } from 'node:fs';
import { basename, join, posix } from 'node:path';
import { shell, USER_ENV } from './shell.js';

export interface Stage {
  /** The folder that stands for the stage's `/`. */
  root: string;
  workdir: string;
  env: Record<string, string>;
  /** The instructions that only describe the image, such as USER, as written. */
  settings: Record<string, string>;
}

const SETTINGS = ['LABEL', 'USER', 'EXPOSE', 'HEALTHCHECK', 'ENTRYPOINT', 'CMD'];

/** Carries out the Dockerfile with a clean folder for each stage and this machine as the base image. */
export async function buildStages(context: string, dir: string): Promise<Stage> {
  const text = readFileSync(join(context, 'Dockerfile'), 'utf8').replace(/\\\r?\n/g, '');
  const stages = new Map<string, Stage>();
  let stage: Stage;
  for (const [, instruction, rest] of text.matchAll(/^([A-Z]+) +(.*)$/gm)) {
    if (instruction === 'FROM') {
      stage = { root: join(dir, `stage-${stages.size}`), workdir: '/', env: {}, settings: {} };
      stages.set(/ AS (\S+)/.exec(rest)?.[1] ?? 'last', stage);
    } else if (instruction === 'WORKDIR') {
      stage.workdir = posix.resolve(stage.workdir, rest);
      mkdirSync(inside(stage, '.'), { recursive: true });
    } else if (instruction === 'ENV') {
      const [, name, value] = /^(\w+)=(\S*)$/.exec(rest);
      const folder = (path: string) => (/^\$\{?PATH/.test(path) ? USER_ENV.PATH : inside(stage, path));
      stage.env[name] = name === 'PATH' ? value.split(':').map(folder).join(':') : value;
    } else if (instruction === 'COPY') {
      const from = /--from=(\S+)/.exec(rest)?.[1];
      copy(rest, (path) => (from ? join(stages.get(from).root, path) : inContext(context, path)), stage);
    } else if (instruction === 'RUN') {
      await shell(inside(stage, '.'), rest, stage.env);
    } else if (SETTINGS.includes(instruction)) {
      stage.settings[instruction] = rest;
    } else if (instruction !== 'ARG') {
      throw new Error(`the tests cannot carry out the Dockerfile's ${instruction}`);
    }
  }
  return stage;
}

const inside = (stage: Stage, path: string) => join(stage.root, posix.resolve(stage.workdir, path));

function inContext(context: string, path: string) {
  const admitted = [...readFileSync(join(context, '.dockerignore'), 'utf8').matchAll(/^!(\S+)/gm)];
  if (!admitted.some(([, name]) => `${path}/`.startsWith(`${name}/`))) throw new Error(`.dockerignore hides ${path}`);
  return join(context, path);
}

function copy(words: string, locate: (path: string) => string, stage: Stage) {
  const sources = words.split(/ +/).filter((word) => !word.startsWith('--'));
  const target = sources.pop();
  for (const source of sources.map(locate)) {
    const name = target.endsWith('/') && statSync(source).isFile() ? basename(source) : '';
    cpSync(source, join(inside(stage, target), name), { recursive: true, verbatimSymlinks: true });
  }
}
