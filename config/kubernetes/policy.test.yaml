policy: policy.yaml
callers:
  alice: { user: alice }
cases:
  - { caller: alice, tool: kubectl_get, args: { resourceType: pods, namespace: team-a }, expect: allow }
  - { caller: alice, tool: kubectl_get, args: { resourceType: pods, namespace: prod }, expect: deny }
  - { caller: alice, tool: kubectl_get, args: { resourceType: secrets, namespace: team-a }, expect: deny }
  - {
      caller: alice,
      tool: kubectl_get,
      args: { resourceType: pods, namespace: team-a, allNamespaces: true },
      expect: deny,
    }
  - {
      caller: alice,
      tool: kubectl_get,
      args: { resourceType: pods, namespace: team-a, labelSelector: app=web },
      expect: allow,
    }
  - {
      caller: alice,
      tool: kubectl_get,
      args: { resourceType: pods, namespace: team-a, labelSelector: -A },
      expect: deny,
    }
  - { caller: alice, tool: kubectl_context, expect: deny }
