# The URL that clients use, without the server's path. Required.
publicUrl: ""
# Whose JWTs are accepted. For several issuers, or other settings, leave this empty and write config.auth.
issuer: ""
# The accepted aud, one or a list. By default publicUrl and the server's path.
audience: []
# The policy, as a mapping or as text (--set-file policy=policy.yaml). Without one, everything is denied.
# A change reloads in place, and ends no session.
policy:
# More of postern.yaml, merged over what the chart writes. A change rolls the pods.
config: {}
# Files beside postern.yaml, by name, such as the lock file of `pins`: --set-file 'files.tools\.lock\.json=tools.lock.json'
files: {}

server:
  # The MCP server's image. For stdio it is built FROM Postern's, and is by default Postern's own.
  image: ""
  imagePullPolicy: ""
  # http (Streamable HTTP), sse (HTTP+SSE), or stdio, where Postern runs `command` and `args` itself.
  transport: http
  # Where the server listens in the pod. Required, except for stdio.
  port:
  # The MCP endpoint, for the server and for clients. By default /mcp, or /sse.
  path: ""
  command: []
  args: []
  env: []
  envFrom: []
  # For stdio, `resources` below covers Postern and the server together.
  resources:
    requests: { cpu: 100m, memory: 128Mi }
    limits: { memory: 512Mi }
  # An image that runs as root, or names its user, also needs runAsUser here.
  securityContext:
    allowPrivilegeEscalation: false
    readOnlyRootFilesystem: true
    capabilities: { drop: [ALL] }
  # /tmp is always writable.
  volumeMounts: []
  # Other fields of the server's container, such as probes.
  container: {}
  # More of the server's entry in postern.yaml, such as headers or assertion.
  config: {}

# Postern's own container.
image: postern:0.1.0
imagePullPolicy: ""
resources:
  requests: { cpu: 100m, memory: 192Mi }
  limits: { memory: 512Mi }
# For ${NAME} in `config`.
env: []
envFrom: []
volumeMounts: []

# A Secret with the key `secret`, and `redis-password` if redis.enabled. Without one the chart makes it, and keeps it
# across upgrades. Name one if you use `helm template` or Argo CD, which cannot read the earlier value.
existingSecret: ""

replicas: 1
fullnameOverride: ""
imagePullSecrets: []
podLabels: {}
podAnnotations: {}
podSecurityContext:
  runAsNonRoot: true
  seccompProfile: { type: RuntimeDefault }
volumes: []
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
# By default replicas are spread over nodes and zones where that is possible.
topologySpreadConstraints: []
# Made when there is more than one replica.
podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

serviceAccount:
  create: true
  name: ""
  annotations: {}
  # Gives the server the pod's token. Postern gets one only if its config uses it.
  automount: false

service:
  type: ClusterIP
  port: 8080
  annotations: {}
  # An MCP session lives in the memory of one pod's server.
  sessionAffinity: ClientIP

# Both take their host from publicUrl, and pass every path, since sign-in needs /.well-known/.
ingress:
  enabled: false
  className: ""
  annotations: {}
  tlsSecret: ""
httpRoute:
  enabled: false
  parentRefs: []
  annotations: {}

# Closes every port but Postern's.
networkPolicy:
  enabled: true
  # Who may call Postern. Empty means everyone.
  from: []
  # Who may read the metrics, which need no credential. Empty means nobody.
  metricsFrom:
    - namespaceSelector:
        matchLabels: { kubernetes.io/metadata.name: monitoring }

# One Redis with a volume, no TLS and no failover. For a Redis of your own, write config.store.
redis:
  enabled: false
  image: redis:7.4-bookworm
  storage: 2Gi
  storageClassName: ""
  resources:
    requests: { cpu: 50m, memory: 128Mi }
    limits: { memory: 640Mi } # rewriting the append-only file can double maxmemory
  # On OpenShift, set the three ids to null.
  podSecurityContext:
    runAsNonRoot: true
    runAsUser: 999
    runAsGroup: 999
    fsGroup: 999
    seccompProfile: { type: RuntimeDefault }

# These two need the Prometheus Operator. Give them the labels that your Prometheus selects by.
podMonitor:
  enabled: false
  interval: 15s
  labels: {}
# The rules and the dashboard cover every Postern that one Prometheus scrapes, so turn them on in one release only.
prometheusRule:
  enabled: false
  # Where you publish the folder that holds Postern's docs/. It makes each alert's runbook_url a link.
  runbookBase: ""
  labels: {}
# A ConfigMap for the dashboard sidecar of Grafana's chart.
dashboard:
  enabled: false
  labels: { grafana_dashboard: "1" }
  annotations: {}
