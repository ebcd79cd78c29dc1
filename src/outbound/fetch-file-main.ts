// Run by RemoteFiles: a FileRequest comes on stdin, and its FileAnswer goes to stdout.
import { json } from 'node:stream/consumers';
import type { FileRequest } from '../config/policy/includes/remote-files.js';
import { fetchFile } from './fetch-file.js';

process.stdout.write(JSON.stringify(await fetchFile((await json(process.stdin)) as FileRequest)));
