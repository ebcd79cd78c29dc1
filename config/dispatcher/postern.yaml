# A FastMCP server whose tools are behind a search transform. The lock file is from FastMCP 3.1.0.
listen: 127.0.0.1:8080
servers:
  - name: dispatcher
    url: http://127.0.0.1:8000/mcp
    policy: policy.yaml
auth:
  jwt:
    - issuer: ${ISSUER}
