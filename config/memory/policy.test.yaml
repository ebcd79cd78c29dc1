policy: policy.yaml
callers:
  alice: { user: alice }
cases:
  - { caller: alice, tool: read_graph, expect: allow }
  - { caller: alice, tool: delete_entities, expect: deny }
