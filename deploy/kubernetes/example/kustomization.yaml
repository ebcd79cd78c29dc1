# The MCP reference server behind Postern, with a development key in place of an identity provider.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../sidecar
patches:
  - path: server.yaml
  - path: dev-key.yaml
configMapGenerator:
  - name: postern
    behavior: merge
    files: [postern.yaml]
  - name: postern-policy
    behavior: merge
    files: [policy.yaml]
