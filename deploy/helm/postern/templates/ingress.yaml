{{- if .Values.ingress.enabled }}
apiVersion: networking.k8s.io/v1
kind: Ingress
{{ include "postern.metadata" (dict "root" . "annotations" .Values.ingress.annotations) }}
spec:
  {{- with .Values.ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- with .Values.ingress.tlsSecret }}
  tls:
    - secretName: {{ quote . }}
      hosts: [{{ include "postern.host" $ | quote }}]
  {{- end }}
  rules:
    - host: {{ include "postern.host" . | quote }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: {{ include "postern.name" . | quote }}
                port: { name: http }
{{- end }}
{{- if .Values.httpRoute.enabled }}
{{- if not .Values.httpRoute.parentRefs }}{{ fail "Set httpRoute.parentRefs to your Gateway." }}{{ end }}
---
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
{{ include "postern.metadata" (dict "root" . "annotations" .Values.httpRoute.annotations) }}
spec:
  parentRefs: {{- toYaml .Values.httpRoute.parentRefs | nindent 4 }}
  hostnames: [{{ include "postern.host" . | quote }}]
  rules:
    - backendRefs:
        - { name: {{ include "postern.name" . | quote }}, port: {{ .Values.service.port }} }
      # A gateway's default timeout would cut streams and long calls.
      timeouts: { request: 0s }
{{- end }}
