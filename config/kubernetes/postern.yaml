# Needs kubectl, and: npm install --global mcp-server-kubernetes@4.1.7
listen: 127.0.0.1:8080
servers:
  - name: kubernetes
    command: [mcp-server-kubernetes]
    policy: policy.yaml
auth:
  jwt:
    - issuer: ${ISSUER}
