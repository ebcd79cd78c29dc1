# helm upgrade --install NAME CHART --post-renderer postern --post-renderer-args --port=3001 …
# The arguments are those of `postern inject`. See docs/guides/kubernetes.md.
apiVersion: v1
type: postrenderer/v1
name: postern
version: 0.1.0
runtime: subprocess
runtimeConfig:
  platformCommand:
    - command: node
      args: ["${HELM_PLUGIN_DIR}/post-render.mjs"]
