# Written by npm run generate from deploy/kubernetes/redis/redis.yaml.
name: redis
image: redis:7.4-bookworm
command:
  - sh
  - -ec
  - |
    : "${REDISCLI_AUTH:?the password in the Secret is empty}"
    hash=`printf %s "$REDISCLI_AUTH" | sha256sum | cut -c1-64`
    exec redis-server --bind 0.0.0.0 --port 6379 --dir /data \
      --appendonly yes --appendfsync always \
      --maxmemory 256mb --maxmemory-policy noeviction \
      --user default off '~*' '&*' +@all \
      --user postern on "#$hash" '~{postern}:*' '&{postern}:*' +@all -@dangerous +info
env:
  - name: REDISCLI_AUTH
    valueFrom:
      secretKeyRef:
        name: postern-redis
        key: password
ports:
  - name: redis
    containerPort: 6379
livenessProbe:
  tcpSocket:
    port: redis
  initialDelaySeconds: 10
readinessProbe:
  exec:
    command:
      - sh
      - -c
      - redis-cli -p 6379 --user postern ping | grep -q PONG
  periodSeconds: 5
  timeoutSeconds: 3
resources:
  requests:
    cpu: 50m
    memory: 128Mi
  limits:
    memory: 640Mi
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop:
      - ALL
volumeMounts:
  - name: data
    mountPath: /data
