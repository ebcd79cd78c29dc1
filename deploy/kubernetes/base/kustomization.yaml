# For overlays that were written for 0.1.0, and may patch these objects by name. Start new ones from ../sidecar.
# It needs the Prometheus Operator, and an edit of postern.yaml rolls no pods.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../sidecar
  - pod-monitor.yaml
configMapGenerator:
  - name: postern
    behavior: merge
    files: [policy.yaml]
    options: { disableNameSuffixHash: true }
patches:
  - patch: |
      $patch: delete
      apiVersion: v1
      kind: ConfigMap
      metadata: { name: postern-policy }
  - patch: |
      apiVersion: apps/v1
      kind: Deployment
      metadata:
        name: mcp
      spec:
        template:
          spec:
            volumes:
              - name: postern-config
                projected: null
                configMap: { name: postern }
