# mcp-server-kubernetes: read-only, in the namespace team-a, without Secrets.
# It cannot guarantee that logs, ConfigMaps and pod specs hold no secrets, or confine the server process itself.
# Give the server a ServiceAccount whose Role says the same.
version: 1
pins: tools.lock.json
rules:
  # By name: kubectl_context is marked read-only too, but can switch the cluster.
  - { effect: allow, who: [authenticated], tools: [kubectl_get, kubectl_describe, kubectl_logs] }
require:
  - name: one-namespace
    tools: ["kubectl_*"]
    # Not allNamespaces or context, which leave the namespace, nor follow, which never ends.
    args:
      only: [namespace, resourceType, name, output, labelSelector, fieldSelector, container, tail, since, previous]
      schema: true
    when: args.namespace == "team-a"
  - name: namespaced-kinds
    tools: ["kubectl_*"]
    when: args.resourceType.matches("^((pod|deployment|replicaset|statefulset|job|cronjob|service|configmap)s?|events)$")
  - name: plain-names # a name becomes an argument of kubectl, so it must not be a flag
    tools: ["kubectl_*"]
    when: '!has(args.name) || args.name.matches("^[a-z0-9][a-z0-9.-]*$")'
  - name: no-flags # nor may any other text, however the server and kubectl put it on a command line
    tools: ["kubectl_*"]
    when: '["labelSelector", "fieldSelector", "container", "since"].all(key, !(key in args) || !args[key].startsWith("-"))'
