# Needs the Prometheus Operator. Apply it to the namespace of the guarded pods, or list it in your overlay's resources.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - pod-monitor.yaml
  - prometheus-rule.yaml
