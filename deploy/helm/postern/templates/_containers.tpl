{{/* The same sidecar as `postern inject` adds. For a stdio server it is the pod's only container. */}}
{{- define "postern.sidecar" -}}
{{- $server := .Values.server }}
{{- $stdio := eq $server.transport "stdio" -}}
name: postern
image: {{ default .Values.image (and $stdio $server.image) | quote }}
args: [serve, -c, /etc/postern/postern.yaml]
{{- include "postern.given" (pick .Values "imagePullPolicy" "envFrom" "resources") }}
env:
  - name: POSTERN_SECRET
    valueFrom:
      secretKeyRef: { name: {{ include "postern.secretName" . | quote }}, key: secret }
  {{- if .Values.redis.enabled }}
  - name: REDIS_PASSWORD
    valueFrom:
      secretKeyRef: { name: {{ include "postern.secretName" . | quote }}, key: redis-password }
  {{- end }}
  {{- range .Values.env }}
  - {{ toJson . }}
  {{- end }}
  {{- if $stdio }}
  {{- /* Under another name, so that a variable such as NODE_OPTIONS reaches the server and not Postern. */}}
  {{- range $server.env }}
  - {{ merge (dict "name" (print "SERVER_" .name)) . | toJson }}
  {{- end }}
  {{- end }}
ports:
  - { name: postern, containerPort: {{ include "postern.proxyPort" . }} }
  - { name: postern-ops, containerPort: {{ include "postern.opsPort" . }} }
startupProbe:
  httpGet: { path: /healthz, port: postern-ops }
  periodSeconds: 1
  failureThreshold: 60
readinessProbe:
  httpGet: { path: /readyz, port: postern-ops }
  periodSeconds: 5
  timeoutSeconds: 3
livenessProbe:
  httpGet: { path: /healthz, port: postern-ops }
  timeoutSeconds: 5
lifecycle:
  preStop:
    exec:
      command: [sleep, "5"]
securityContext:
  runAsNonRoot: true
  {{- if eq (toString .Values.podSecurityContext.runAsUser) "0" }}
  runAsUser: 1000
  runAsGroup: 1000
  {{- end }}
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }
  seccompProfile: { type: RuntimeDefault }
volumeMounts:
  - { name: postern-config, mountPath: /etc/postern, readOnly: true }
  - { name: postern-token, mountPath: /var/run/secrets/kubernetes.io/serviceaccount, readOnly: true }
  {{- if $stdio }}
  - { name: server-tmp, mountPath: /tmp }
  {{- end }}
  {{- range concat .Values.volumeMounts (ternary $server.volumeMounts list $stdio) }}
  - {{ toJson . }}
  {{- end }}
{{- end }}

{{- define "postern.server" -}}
{{- $server := .Values.server -}}
name: server
image: {{ required "Set server.image to the MCP server's image." $server.image | quote }}
{{- include "postern.given" (pick $server "imagePullPolicy" "command" "args" "env" "envFrom" "resources" "securityContext") }}
ports:
  - { name: server, containerPort: {{ int $server.port }} }
lifecycle:
  preStop:
    sleep: { seconds: {{ include "postern.stopSeconds" . }} }
volumeMounts:
  - { name: server-tmp, mountPath: /tmp }
  {{- range $server.volumeMounts }}
  - {{ toJson . }}
  {{- end }}
{{- end }}
