# The reference filesystem server, confined to a folder per user. See docs/guides/filesystem.md.
listen: 127.0.0.1:8080
servers:
  - name: files
    # npm install --global @modelcontextprotocol/server-filesystem
    command: [mcp-server-filesystem, /srv/files]
    policy: policy.yaml
auth:
  jwt:
    - issuer: ${ISSUER}
