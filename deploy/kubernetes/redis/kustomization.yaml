# The example with two replicas, which share revocations, ACL entries and rate limits through a persistent Redis.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../example
  - redis.yaml
patches:
  - path: replicas.yaml
configMapGenerator:
  - name: postern
    behavior: merge
    files: [postern.yaml]
