apiVersion: v2
name: postern
description: An MCP server with Postern, a sidecar authorization proxy, in front of it
type: application
version: 0.1.0
appVersion: 0.1.0
# The server's preStop hook is the kubelet's sleep action.
kubeVersion: ">=1.30.0-0"
keywords: [mcp, authorization, proxy, sidecar]
