apiVersion: v1
kind: Service
{{ include "postern.metadata" (dict "root" . "annotations" .Values.service.annotations) }}
spec:
  type: {{ .Values.service.type }}
  sessionAffinity: {{ .Values.service.sessionAffinity }}
  selector: {{- include "postern.selector" . | nindent 4 }}
  ports:
    - { name: http, port: {{ .Values.service.port }}, targetPort: postern }
{{- if .Values.networkPolicy.enabled }}
---
# Closes every port that it does not name, the server's own among them.
# Postern reaches the server over the pod's loopback, to which no policy applies.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "postern.metadata" (dict "root" .) }}
spec:
  podSelector:
    matchLabels: {{- include "postern.selector" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports:
        - { protocol: TCP, port: {{ include "postern.proxyPort" . }} }
      {{- with .Values.networkPolicy.from }}
      from: {{- toYaml . | nindent 8 }}
      {{- end }}
    {{- with .Values.networkPolicy.metricsFrom }}
    - ports:
        - { protocol: TCP, port: {{ include "postern.opsPort" $ }} }
      from: {{- toYaml . | nindent 8 }}
    {{- end }}
{{- end }}
