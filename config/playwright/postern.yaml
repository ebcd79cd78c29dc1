# Needs Chrome, and: npm install --global @playwright/mcp@0.0.86
listen: 127.0.0.1:8080
servers:
  - name: playwright
    command: [playwright-mcp, --headless, --isolated]
    policy: policy.yaml
auth:
  jwt:
    - issuer: ${ISSUER}
