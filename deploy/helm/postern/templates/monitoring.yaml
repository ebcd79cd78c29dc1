{{- if .Values.podMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
{{ include "postern.metadata" (dict "root" . "labels" .Values.podMonitor.labels) }}
spec:
  selector:
    matchLabels: {{- include "postern.selector" . | nindent 6 }}
  podMetricsEndpoints:
    - { port: postern-ops, path: /metrics, interval: {{ .Values.podMonitor.interval }} }
{{- end }}
{{- if .Values.prometheusRule.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
{{ include "postern.metadata" (dict "root" . "labels" .Values.prometheusRule.labels) }}
{{- $base := "" }}
{{- with .Values.prometheusRule.runbookBase }}{{ $base = printf "%s/" (trimSuffix "/" .) }}{{ end }}
spec: {{- .Files.Get "files/alerts.yaml" | replace "runbook_url: " (print "runbook_url: " $base) | nindent 2 }}
{{- end }}
{{- if .Values.dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
{{ include "postern.metadata" (dict "root" . "suffix" "-dashboard" "labels" .Values.dashboard.labels "annotations" .Values.dashboard.annotations) }}
data:
  postern.json: | {{- .Files.Get "files/dashboard.json" | nindent 4 }}
{{- end }}
