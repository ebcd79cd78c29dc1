// Prints the milliseconds that one build takes to load one policy file, in a new process as at a start.
import { pathToFileURL } from 'node:url';

const [build, file] = process.argv.slice(2);
const { loadPolicy } = await import(pathToFileURL(`${build}/dist/library.js`).href);
const start = performance.now();
loadPolicy(file);
console.log(String(performance.now() - start));
