{{/* Short enough for a StatefulSet's pods once "-redis" is added. */}}
{{- define "postern.name" -}}
{{ default .Release.Name .Values.fullnameOverride | replace "." "-" | trunc 46 | trimSuffix "-" }}
{{- end }}

{{- define "postern.secretName" -}}
{{ default (printf "%s-postern" (include "postern.name" .)) .Values.existingSecret }}
{{- end }}

{{- define "postern.serviceAccountName" -}}
{{ .Values.serviceAccount.name | default (ternary (include "postern.name" .) "default" .Values.serviceAccount.create) }}
{{- end }}

{{- define "postern.selector" -}}
app.kubernetes.io/name: postern
app.kubernetes.io/instance: {{ include "postern.name" . | quote }}
{{- end }}

{{- define "postern.redisSelector" -}}
app.kubernetes.io/name: postern-redis
app.kubernetes.io/instance: {{ include "postern.name" . | quote }}
{{- end }}

{{/* An object's metadata. Takes root, and optionally suffix, labels and annotations. */}}
{{- define "postern.metadata" -}}
metadata:
  name: {{ print (include "postern.name" .root) (default "" .suffix) | quote }}
  namespace: {{ .root.Release.Namespace | quote }}
  {{- $labels := include "postern.selector" .root | fromYaml }}
  {{- $_ := set $labels "app.kubernetes.io/managed-by" .root.Release.Service }}
  {{- $_ := set $labels "helm.sh/chart" (printf "%s-%s" .root.Chart.Name .root.Chart.Version | replace "+" "_") }}
  labels: {{- toYaml (merge (dict) (default dict .labels) $labels) | nindent 4 }}
  {{- with .annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}

{{/* Postern's ports step aside for the server's. */}}
{{- define "postern.proxyPort" -}}
{{ ternary 8081 8080 (eq (int .Values.server.port) 8080) }}
{{- end }}

{{- define "postern.opsPort" -}}
{{ ternary 9465 9464 (eq (int .Values.server.port) 9464) }}
{{- end }}

{{- define "postern.path" -}}
{{ .Values.server.path | default (ternary "/sse" "/mcp" (eq .Values.server.transport "sse")) }}
{{- end }}

{{- define "postern.host" -}}
{{ (urlParse .Values.publicUrl).hostname }}
{{- end }}

{{/* The entries of a mapping that have a value, for fields that are left out when empty. */}}
{{- define "postern.given" -}}
{{- range $key, $value := . }}
{{- if $value }}
{{ toYaml (dict $key $value) }}
{{- end }}
{{- end }}
{{- end }}
