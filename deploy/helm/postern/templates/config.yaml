{{- include "postern.checkFiles" . }}
{{- $policy := .Values.policy | default (dict "version" 1 "default" "deny") }}
{{- $own := dict "postern.yaml" (printf "%s\n" (include "postern.config" .)) }}
{{- $_ := set $own "policy.yaml" (ternary $policy (printf "%s\n" (toYaml $policy)) (kindIs "string" $policy)) -}}
apiVersion: v1
kind: ConfigMap
{{ include "postern.metadata" (dict "root" . "suffix" "-postern") }}
data: {{- toYaml (merge $own .Values.files) | nindent 2 }}
{{- if not .Values.existingSecret }}
{{- $earlier := (lookup "v1" "Secret" .Release.Namespace (include "postern.secretName" .)).data | default dict }}
---
apiVersion: v1
kind: Secret
{{ include "postern.metadata" (dict "root" . "suffix" "-postern") }}
data:
  {{- range list "secret" "redis-password" }}
  {{ . }}: {{ get $earlier . | default (randAlphaNum 48 | b64enc) | quote }}
  {{- end }}
{{- end }}
