policy: policy.yaml
callers:
  alice: { user: alice }
cases:
  - { caller: alice, tool: call_tool, args: { name: read_note, arguments: { folder: public } }, expect: allow }
  - { caller: alice, tool: call_tool, args: { name: read_note, arguments: { folder: private } }, expect: deny }
  - { caller: alice, tool: call_tool, args: { name: delete_notes }, expect: deny }
  - { caller: alice, tool: read_note, args: { folder: private }, expect: deny }
