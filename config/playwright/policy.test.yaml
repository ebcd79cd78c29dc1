policy: policy.yaml
callers:
  alice: { user: alice }
cases:
  - { caller: alice, tool: browser_navigate, args: { url: "https://docs.example.com/a" }, expect: allow }
  - { caller: alice, tool: browser_navigate, args: { url: "https://docs.example.com.other.example/" }, expect: deny }
  - { caller: alice, tool: browser_snapshot, args: { filename: a.md }, expect: deny }
  - { caller: alice, tool: browser_evaluate, expect: deny }
