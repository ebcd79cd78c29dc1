import { readFileSync } from 'node:fs';
import { SetupError } from './run.js';

/** The oldest that package.json allows. It is past its end of life, so the system tier gives it fewer tests. */
export const OLDEST_NODE = 20;
const MAINTAINED_NODES = [22, 24, 26];

/** The major version of the image's Node. */
export function imageNode() {
  const dockerfile = readFileSync(new URL('../../Dockerfile', import.meta.url), 'utf8');
  const major = /^ARG BASE_IMAGE=\S*node:(\d+)/m.exec(dockerfile)?.[1];
  if (!major) throw new SetupError('The Dockerfile has no line "ARG BASE_IMAGE=node:MAJOR..." to tell its Node.');
  return Number(major);
}

/** Every major version on which the system tier runs Postern. */
export function testedNodes() {
  return [...new Set([OLDEST_NODE, ...MAINTAINED_NODES, imageNode()])];
}
