# Run with: postern test config/policy.test.yaml
policy: policy.yaml

callers:
  alice: { user: alice }
  bob: { user: bob }
  carol: { user: carol, groups: [ops] }

acl:
  - { type: mcpServer, id: everything, principal: "user:alice", permissions: [VIEW, EDIT, DELETE, SHARE] }
  - { type: mcpServer, id: everything, principal: "user:bob", permissions: [VIEW] }
  - { type: mcpServer, id: everything, principal: "group:ops", permissions: [VIEW, EDIT] }

cases:
  - { name: the server is not shared with strangers, caller: { user: stranger }, tool: echo, expect: deny }
  - { caller: bob, tool: echo, expect: allow, reason: allow_list }
  - { caller: bob, prompt: simple-prompt, expect: allow }
  - { caller: bob, resource: "demo://resource/static/document/features.md", expect: allow }
  - { caller: bob, resource: "demo://resource/dynamic/text/1", expect: allow }
  - { caller: carol, resource: "demo://resource/dynamic/text/1", expect: deny, reason: visibility }
  - { caller: carol, resource: "demo://resource/static/document/extension.md", expect: allow }
  - { caller: bob, resource: "demo://resource/static/document/startup.md", expect: deny, reason: visibility }
  - { caller: alice, resource: "demo://resource/static/document/startup.md", expect: allow }

  - name: only operators see the environment
    caller: bob
    tool: get-env
    expect: deny
    reason: deny_list
  - { caller: bob, tool: get-env, listing: true, expect: deny }
  - { caller: carol, tool: get-env, expect: allow, rule: operators-see-env }

  - { caller: bob, tool: trigger-long-running-operation, expect: deny, reason: default }
  - { caller: carol, tool: trigger-long-running-operation, expect: allow, rule: operators-trigger }

  - { caller: bob, tool: get-sum, args: { a: 1000, b: 2 }, expect: allow }
  - { caller: bob, tool: get-sum, args: { a: 1001, b: 2 }, expect: deny, reason: condition }
  - { caller: bob, tool: get-sum, args: { a: 900, b: 800 }, expect: deny, reason: approval, rule: big-sums }
  - name: a number sent as text does not get past the limit
    caller: bob
    tool: get-sum
    args: { a: "1001", b: 2 }
    expect: deny
    reason: condition_error
