# Postern and what surrounds it. An overlay adds the MCP server's container, as ../example does.
# The Secret `postern` is not in git: docs/guides/kubernetes.md creates it, and pods wait until it exists.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
  - network-policy.yaml
  - pod-monitor.yaml
configMapGenerator:
  - name: postern
    files: [postern.yaml, policy.yaml]
generatorOptions:
  disableNameSuffixHash: true # so that a policy change reloads in place and ends no session
