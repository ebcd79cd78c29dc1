# Closes every port that it does not name, the server's own among them.
# Postern reaches the server over the pod's loopback, to which no policy applies.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: mcp
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: mcp }
  policyTypes: [Ingress]
  ingress:
    - ports:
        - { protocol: TCP, port: 8080 }
    # Metrics need no credential. Name the namespace of your Prometheus here.
    - from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring }
      ports:
        - { protocol: TCP, port: 9464 }
