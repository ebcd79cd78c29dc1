# Playwright MCP: open and read pages on named hosts. Nothing that clicks, types, runs code or names a file.
# It cannot guarantee where a page redirects to, what the page loads, or what a host's name resolves to.
# Confine the browser's network too, with a NetworkPolicy or an egress proxy.
version: 1
pins: tools.lock.json
rules:
  - { effect: allow, who: [authenticated], tools: [browser_navigate, browser_snapshot, browser_close] }
require:
  - name: named-hosts
    tools: [browser_navigate]
    args: { only: [url] }
    when: url(args.url).scheme == "https" && url(args.url).host in ["docs.example.com"] && url(args.url).port == 443
  - name: no-files # this tool is marked read-only, but writes to `filename`
    tools: [browser_snapshot]
    args: { only: [target, depth, boxes], schema: true }
