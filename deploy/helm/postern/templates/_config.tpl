{{/* The server's entry in postern.yaml. */}}
{{- define "postern.serverEntry" -}}
{{- $server := .Values.server }}
name: {{ include "postern.name" . | quote }}
path: {{ include "postern.path" . | quote }}
policy: policy.yaml
{{- if eq $server.transport "stdio" }}
{{- if not $server.command }}{{ fail "Set server.command: Postern runs a stdio server itself." }}{{ end }}
{{- if $server.envFrom }}{{ fail "A stdio server gets only the variables that are named. Use server.env, not server.envFrom." }}{{ end }}
command:
  {{- range concat $server.command $server.args }}
  - {{ replace "${" "$${" . | toJson }}
  {{- end }}
cwd: /tmp
env:
  HOME: /tmp
  {{- range $server.env }}
  {{ quote .name }}: {{ printf "${SERVER_%s}" .name | quote }}
  {{- end }}
{{- else }}
{{- $port := int (required "Set server.port to the port that the server listens on." $server.port) }}
url: {{ printf "http://127.0.0.1:%d%s" $port (include "postern.path" .) | quote }}
transport: {{ $server.transport }}
{{- end }}
{{- end }}

{{- define "postern.config" -}}
{{- $given := deepCopy .Values.config }}
{{- $server := mergeOverwrite (include "postern.serverEntry" . | fromYaml) (deepCopy .Values.server.config) }}
{{- $config := dict "secret" "${POSTERN_SECRET}" "servers" (list $server) }}
{{- $_ := set $config "listen" (printf "[::]:%s" (include "postern.proxyPort" .)) }}
{{- $_ := set $config "ops" (printf "[::]:%s" (include "postern.opsPort" .)) }}
{{- $_ := set $config "publicUrl" (required "Set publicUrl to the URL that clients use." .Values.publicUrl) }}
{{- range list "listen" "ops" "servers" "publicUrl" }}
{{- if hasKey $given . }}{{ fail (printf "The chart writes %s. Remove config.%s; see publicUrl, server and server.config." . .) }}{{ end }}
{{- end }}
{{- if .Values.issuer }}
{{- $more := dig "auth" "jwt" list $given }}
{{- range $more }}
{{- if not .kubernetes }}{{ fail "Two issuers each need a userPrefix. Move issuer into config.auth.jwt." }}{{ end }}
{{- end }}
{{- $jwt := dict "issuer" .Values.issuer }}
{{- with .Values.audience }}{{ $_ := set $jwt "audience" . }}{{ end }}
{{- $_ := set $given "auth" (set (default dict $given.auth) "jwt" (prepend $more $jwt)) }}
{{- else if not $given.auth }}
{{- fail "Set issuer, or config.auth, to say how callers prove who they are." }}
{{- else if .Values.audience }}
{{- fail "audience goes with issuer. Put it in the entry under config.auth.jwt." }}
{{- end }}
{{- if .Values.redis.enabled }}
{{- $url := printf "redis://%s-redis:6379" (include "postern.name" .) }}
{{- $_ := set $config "store" (dict "redis" $url "username" "postern" "password" "${REDIS_PASSWORD}") }}
{{- end }}
{{- toYaml (mergeOverwrite $config $given) }}
{{- end }}

{{/* How long the server must outlast Postern: its pause of 5 s, and shutdown.timeout. */}}
{{- define "postern.stopSeconds" -}}
{{- $timeout := dig "shutdown" "timeout" "25s" .Values.config | toString }}
{{- if not (regexMatch "^[0-9]+[sm]$" $timeout) }}{{ fail "Write config.shutdown.timeout in whole seconds or minutes, such as 90s." }}{{ end }}
{{- add 5 (mul (regexFind "[0-9]+" $timeout | atoi) (ternary 60 1 (hasSuffix "m" $timeout))) }}
{{- end }}

{{/* Not empty if Postern's container needs the ServiceAccount's token. */}}
{{- define "postern.needsToken" -}}
{{- $forServer := and (eq .Values.server.transport "stdio") .Values.serviceAccount.automount }}
{{- if or $forServer (regexMatch `(?i)kubernetes: "?true|/var/run/secrets/kubernetes\.io/serviceaccount` (include "postern.config" .)) }}yes{{ end }}
{{- end }}

{{/* Fails on a file that is named beside postern.yaml and would not be there: the sidecar would not start, or lack its rules. */}}
{{- define "postern.checkFiles" -}}
{{- $policy := .Values.policy | default dict }}
{{- if kindIs "string" $policy }}{{ $policy = fromYaml $policy }}{{ end }}
{{- $names := list $policy.pins }}
{{- if kindIs "slice" $policy.include }}
{{- range $policy.include }}{{ if kindIs "map" . }}{{ $names = concat $names (list .operations .skillport .exarp) }}{{ end }}{{ end }}
{{- end }}
{{- range regexFindAll `(?m)^[ -]*(jwks|ca|token|key)File: [\w./-]+$` (include "postern.config" .) -1 }}
{{- $names = append $names (last (splitList " " .)) }}
{{- end }}
{{- range $name := compact $names }}
{{- $path := clean (print "/etc/postern/" $name) }}
{{- $found := or (regexMatch `^/|://|\$\{` (print $name)) (hasKey $.Values.files (trimPrefix "/etc/postern/" $path)) }}
{{- range concat $.Values.volumeMounts $.Values.server.volumeMounts }}
{{- if hasPrefix (clean .mountPath) $path }}{{ $found = true }}{{ end }}
{{- end }}
{{- if not $found }}
{{- fail (printf "%v is not in the pod. Add it to files and name it without a folder, or mount it with volumeMounts." $name) }}
{{- end }}
{{- end }}
{{- end }}
