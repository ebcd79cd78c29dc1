apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: postern-redis
spec:
  serviceName: postern-redis
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/name: postern-redis }
  template:
    metadata:
      labels: { app.kubernetes.io/name: postern-redis }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        runAsGroup: 999
        fsGroup: 999
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: redis
          image: redis:7.4-bookworm
          # Redis gets the password's hash, so the password is on no command line and may hold any character.
          # The default user cannot sign in, but keeps its rights: Redis 7.0 replays its append-only file with them.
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
                secretKeyRef: { name: postern-redis, key: password }
          ports:
            - { name: redis, containerPort: 6379 }
          livenessProbe:
            tcpSocket: { port: redis }
            initialDelaySeconds: 10
          readinessProbe:
            exec:
              command: [sh, -c, redis-cli -p 6379 --user postern ping | grep -q PONG]
            periodSeconds: 5
            timeoutSeconds: 3
          resources:
            requests: { cpu: 50m, memory: 128Mi }
            limits: { memory: 640Mi } # rewriting the append-only file can double maxmemory
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /data }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 2Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: postern-redis
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: postern-redis }
  ports:
    - { name: redis, port: 6379, targetPort: redis }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: postern-redis
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: postern-redis }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { postern/guarded: "true" }
      ports:
        - { protocol: TCP, port: 6379 }
