listen: "[::]:8080"
ops: "[::]:9464"
publicUrl: http://127.0.0.1:8080 # through kubectl port-forward
secret: ${POSTERN_SECRET}
servers:
  - name: everything
    url: http://127.0.0.1:3001/mcp
    policy: policy.yaml
auth:
  jwt:
    # The development key of postern init. Replace this entry with your own issuer for real use.
    - issuer: https://dev.postern.invalid
      audience: postern-dev
      jwksFile: /etc/postern-keys/dev-jwks.json
shutdown:
  timeout: 25s
store:
  redis: redis://postern-redis:6379
  username: postern
  password: ${REDIS_PASSWORD}
