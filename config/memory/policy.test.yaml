policy: policy.yaml
callers:
  alice: { user: alice }
  admin: { user: carol, groups: [admins] }
cases:
  - { caller: alice, tool: read_graph, expect: allow }
  - { caller: alice, tool: delete_entities, expect: deny }
  - { caller: admin, tool: delete_entities, expect: allow }
