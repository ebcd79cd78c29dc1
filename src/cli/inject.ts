import { type Command, InvalidArgumentError, Option } from 'commander';
import type { InjectOptions } from '../operator/inject/options.js';
import { Declined } from './declined.js';
import { examples } from './help.js';
import { once, repeated } from './options.js';
import { printable, printJson } from './output.js';

function portNumber(value: string, earlier: number | undefined): number {
  const port = /^\d+$/.test(once(value, earlier?.toString())) ? Number(value) : 0;
  if (port < 1 || port > 65535) throw new InvalidArgumentError('It must be a number from 1 to 65535.');
  return port;
}

function matching(pattern: RegExp, advice: string): typeof once {
  return (value, earlier) => {
    if (!pattern.test(value)) throw new InvalidArgumentError(advice);
    return once(value, earlier);
  };
}

const imageName = matching(/^[a-z\d][\w.:/@-]*$/i, 'It must be an image reference, such as example.com/postern:1.');
const objectName = matching(/^[a-z\d]([a-z\d.-]{0,251}[a-z\d])?$/, 'It must be lower-case letters, digits, - and .');
const transportName = matching(/^(http|sse)$/, 'It must be http or sse.');

const configOption = new Option('--config <file>', 'a postern.yaml to use in place of a generated one')
  .argParser(once)
  .conflicts(['issuer', 'audience', 'publicUrl', 'path', 'transport', 'route', 'policy']);

export function addInject(program: Command): void {
  program
    .command('inject')
    .description('print Kubernetes manifests with the sidecar added, and on stderr what is left to do')
    .argument('<file>', 'YAML or JSON with a workload and its Services; - for stdin')
    .requiredOption('--port <number>', 'the port that the MCP server listens on in the pod', portNumber)
    .option('--name <workload>', 'which workload, if several have that port: [NAMESPACE/][KIND/]NAME', once)
    .option('--namespace <name>', 'the namespace of the objects that state none', objectName)
    .option('--image <image>', "Postern's image (default: postern:0.1.0)", imageName)
    .option('--issuer <url>', 'the issuer whose JWTs are accepted (default: a placeholder that admits nobody)', once)
    .option('--audience <value>', 'an accepted aud; repeatable (default: the URL that clients use)', repeated)
    .option('--public-url <url>', 'the URL that clients use, without the path (default: a placeholder)', once)
    .option('--path <path>', "the server's MCP endpoint, which clients keep using (default: /mcp, or /sse)", once)
    .option('--transport <name>', 'what the server speaks: http, or sse for HTTP+SSE (default: http)', transportName)
    .option(
      '--route <path>',
      'another path of the server, such as /metrics, that anyone may call; repeatable',
      repeated,
    )
    .option('--policy <file>', 'the policy to put in the ConfigMap (default: one that denies everything)', once)
    .addOption(configOption)
    .option('--secret <name>', 'a Secret whose key "secret" signs session ids, so that replicas share them', objectName)
    .option('--resources <list>', "the sidecar's requests and limits: requests.cpu=200m,limits.memory=1Gi", repeated)
    .option('--native-sidecar', 'add Postern as an init container that keeps running (Kubernetes 1.29)')
    .option('--network-policy', "add a NetworkPolicy that closes the server's port, unless the pod has one")
    .option('--upgrade', 'apply these flags to a sidecar that is already there')
    .option(
      '--strict',
      'print nothing and exit with 1 while a way around Postern, a placeholder or a broken scrape remains',
    )
    .option('--json', 'print {manifests, summary, todo}, with the manifests as text')
    .addHelpText(
      'after',
      examples('inject app.yaml --port 3001 --network-policy --issuer https://idp.example.com/ > guarded.yaml'),
    )
    .action(
      async (file: string, { json, strict, ...options }: InjectOptions & { json?: boolean; strict?: boolean }) => {
        const [{ inject }, { readManifest }] = await Promise.all([
          import('../operator/inject/inject.js'),
          import('../operator/inject/read.js'),
        ]);
        const { text, summary, todo, blockers } = inject(await readManifest(file), options);
        if (strict && blockers.length > 0) {
          throw new Declined(['--strict prints no manifests while these remain:', ...blockers].join('\n- '));
        }
        // A reader may leave early, as `head` does.
        process.stdout.on('error', (error: NodeJS.ErrnoException) => {
          if (error.code !== 'EPIPE') throw error;
        });
        if (json) return printJson({ manifests: text, summary, todo });
        process.stdout.write(text);
        console.error([...summary, '', 'Left to do:', ...todo.map((item) => `- ${item}`)].map(printable).join('\n'));
      },
    );
}
