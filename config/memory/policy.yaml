# The reference memory server: signed-in callers read the graph, and group:admins may change it.
# It cannot hide a part of the graph from a reader.
version: 1
pins: tools.lock.json
rules:
  - { effect: allow, tools: ["*"], who: [authenticated], when: tool.readOnly }
  - { effect: allow, tools: ["*"], who: [group:admins] }
