apiVersion: apps/v1
kind: Deployment
{{ include "postern.metadata" (dict "root" .) }}
spec:
  replicas: {{ .Values.replicas }}
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: {{- include "postern.selector" . | nindent 6 }}
  template:
    metadata:
      {{- $labels := merge (dict "postern/guarded" "true") (include "postern.selector" . | fromYaml) .Values.podLabels }}
      labels: {{- toYaml $labels | nindent 8 }}
      annotations:
        {{- /* postern.yaml is read only at the start, so a change to it must roll the pods. */}}
        postern/config: sha256:{{ include "postern.config" . | sha256sum | trunc 12 }}
        {{- with .Values.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      serviceAccountName: {{ include "postern.serviceAccountName" . | quote }}
      automountServiceAccountToken: {{ .Values.serviceAccount.automount }}
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ add (include "postern.stopSeconds" .) 30 }}
      securityContext: {{- toYaml .Values.podSecurityContext | nindent 8 }}
      {{- include "postern.given" (pick .Values "imagePullSecrets" "nodeSelector" "tolerations" "affinity" "priorityClassName") | nindent 6 }}
      topologySpreadConstraints:
        {{- range .Values.topologySpreadConstraints }}
        - {{ merge (deepCopy .) (dict "labelSelector" (dict "matchLabels" (include "postern.selector" $ | fromYaml))) | toJson }}
        {{- else }}
        {{- range list "kubernetes.io/hostname" "topology.kubernetes.io/zone" }}
        - topologyKey: {{ . }}
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "postern.selector" $ | nindent 14 }}
        {{- end }}
        {{- end }}
      containers:
        {{- if ne .Values.server.transport "stdio" }}
        - {{ mergeOverwrite (include "postern.server" . | fromYaml) .Values.server.container | toYaml | indent 10 | trim }}
        {{- end }}
        - {{ include "postern.sidecar" . | indent 10 | trim }}
      volumes:
        - name: postern-config
          configMap: { name: {{ include "postern.name" . }}-postern }
        {{- /* Kubernetes mounts the pod's token in each container that has nothing at its path. */}}
        - name: postern-token
          projected:
            sources:
              - downwardAPI:
                  items:
                    - { path: namespace, fieldRef: { fieldPath: metadata.namespace } }
              {{- if include "postern.needsToken" . }}
              - serviceAccountToken: { path: token, expirationSeconds: 3600 }
              - configMap:
                  name: kube-root-ca.crt
                  items:
                    - { key: ca.crt, path: ca.crt }
              {{- end }}
        - name: server-tmp
          emptyDir: { sizeLimit: 512Mi }
        {{- range .Values.volumes }}
        - {{ toJson . }}
        {{- end }}
{{- if and .Values.podDisruptionBudget.enabled (gt (int .Values.replicas) 1) }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ include "postern.metadata" (dict "root" .) }}
spec:
  maxUnavailable: {{ .Values.podDisruptionBudget.maxUnavailable }}
  selector:
    matchLabels: {{- include "postern.selector" . | nindent 6 }}
{{- end }}
{{- if .Values.serviceAccount.create }}
---
apiVersion: v1
kind: ServiceAccount
{{- $account := include "postern.metadata" (dict "root" . "annotations" .Values.serviceAccount.annotations) | fromYaml }}
{{- $_ := set $account.metadata "name" (include "postern.serviceAccountName" .) }}
{{ toYaml $account }}
{{- end }}
