// Baseline: the least that a Node server takes to start and to idle. An `import` of node:http would add 11 MB.
const server = require('node:http').createServer((_request, response) => response.end('from the upstream'));
server.listen(0, '127.0.0.1', () => {
  const url = `http://127.0.0.1:${server.address().port}/mcp`;
  require('node:fs').writeSync(2, `${JSON.stringify({ msg: 'listening', url })}\n`);
});
