apiVersion: v1
kind: Service
metadata:
  name: mcp
spec:
  selector: { app.kubernetes.io/name: mcp }
  # An MCP session lives in the memory of one pod's server.
  sessionAffinity: ClientIP
  ports:
    - { name: http, port: 8080, targetPort: postern }
