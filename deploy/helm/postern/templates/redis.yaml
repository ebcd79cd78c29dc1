{{- if .Values.redis.enabled }}
{{- $metadata := include "postern.metadata" (dict "root" . "suffix" "-redis" "labels" (include "postern.redisSelector" . | fromYaml)) }}
{{- $container := .Files.Get "files/redis-container.yaml" | fromYaml }}
{{- $password := dict "secretKeyRef" (dict "name" (include "postern.secretName" .) "key" "redis-password") }}
{{- $_ := set $container "env" (list (dict "name" "REDISCLI_AUTH" "valueFrom" $password)) }}
{{- $_ := set $container "image" .Values.redis.image }}
{{- $_ := set $container "resources" .Values.redis.resources -}}
apiVersion: apps/v1
kind: StatefulSet
{{ $metadata }}
spec:
  serviceName: {{ include "postern.name" . }}-redis
  replicas: 1
  selector:
    matchLabels: {{- include "postern.redisSelector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "postern.redisSelector" . | nindent 8 }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {{- toYaml .Values.redis.podSecurityContext | nindent 8 }}
      {{- include "postern.given" (pick .Values "imagePullSecrets" "nodeSelector" "tolerations" "priorityClassName") | nindent 6 }}
      containers: {{- toYaml (list $container) | nindent 8 }}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.redis.storageClassName }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: { storage: {{ .Values.redis.storage }} }
---
apiVersion: v1
kind: Service
{{ $metadata }}
spec:
  clusterIP: None
  selector: {{- include "postern.redisSelector" . | nindent 4 }}
  ports:
    - { name: redis, port: 6379, targetPort: redis }
{{- if .Values.networkPolicy.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ $metadata }}
spec:
  podSelector:
    matchLabels: {{- include "postern.redisSelector" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {{- include "postern.selector" . | nindent 14 }}
      ports:
        - { protocol: TCP, port: 6379 }
{{- end }}
{{- end }}
