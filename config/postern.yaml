# The example that `npm start` runs: the MCP reference server and a small agent behind Postern, with the console.
listen: 127.0.0.1:8080
store:
  # `npm start` fills a new one with example data each time.
  path: ${STORE_PATH:-.postern/data}
admins: [user:alice]
servers:
  - name: everything
    url: ${UPSTREAM_URL:-http://127.0.0.1:3001/mcp}
    # `npm start` pushes policy.yaml whenever it is saved, as `postern policy push` does.
    policy: store
routes:
  - path: /agents/word-counter
    url: ${AGENT_URL:-http://127.0.0.1:4000}
    agent: word-counter
auth:
  # Clients connect by URL alone, and people sign in at the provider below, which `npm start` runs.
  oauth: true
  login:
    - name: demo
      issuer: ${ISSUER_URL:-http://127.0.0.1:4001}
      clientId: postern-demo
      # Empty here and below, so that alice is the same user by a sign-in and by a development token.
      userPrefix: ""
  jwt:
    # A development key, which `npm start` makes. In a deployment, leave it out or name your own issuer.
    - issuer: https://dev.postern.invalid
      audience: postern-dev
      jwksFile: .postern/dev-jwks.json
      userPrefix: ""
  cookies:
    # The links that `npm start` prints set this cookie. In a deployment, leave it out.
    - name: postern_demo
      format: jwt
      issuer: https://dev.postern.invalid
      audience: postern-dev
      jwksFile: .postern/dev-jwks.json
