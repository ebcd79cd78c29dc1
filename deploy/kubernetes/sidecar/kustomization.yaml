# Postern and what surrounds it. An overlay adds the MCP server's container, as ../example does.
# The Secret `postern` is not in git: docs/guides/kubernetes.md creates it, and pods wait until it exists.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
  - network-policy.yaml
configMapGenerator:
  # Its name ends in a hash, so a change rolls the pods: postern.yaml is read only at the start.
  - name: postern
    files: [postern.yaml]
  # Its name stays, so a change reloads in place and ends no session.
  - name: postern-policy
    files: [policy.yaml]
    options: { disableNameSuffixHash: true }
