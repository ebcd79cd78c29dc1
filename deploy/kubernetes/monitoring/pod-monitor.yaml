# Written by npm run generate from deploy/kubernetes/base/pod-monitor.yaml.
# Needs the Prometheus Operator. Covers every guarded pod in its namespace.
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: postern
spec:
  selector:
    matchLabels: { postern/guarded: "true" }
  podMetricsEndpoints:
    - { port: postern-ops, path: /metrics, interval: 15s }
