listen: "[::]:8080"
ops: "[::]:9464"
publicUrl: https://mcp.example.com # replace: the URL that clients use
secret: ${POSTERN_SECRET}
servers:
  - name: main
    url: http://127.0.0.1:3001/mcp
    policy: policy.yaml
auth:
  jwt:
    - issuer: https://idp.invalid/ # replace: no token is accepted until you do
shutdown:
  timeout: 25s
