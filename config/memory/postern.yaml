# Needs: npm install --global @modelcontextprotocol/server-memory@2026.8.31
listen: 127.0.0.1:8080
servers:
  - name: memory
    command: [mcp-server-memory]
    policy: policy.yaml
auth:
  jwt:
    - issuer: ${ISSUER}
