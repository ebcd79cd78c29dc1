apiVersion: apps/v1
kind: Deployment
metadata:
  name: mcp
spec:
  replicas: 1
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app.kubernetes.io/name: mcp }
  template:
    metadata:
      labels:
        app.kubernetes.io/name: mcp
        postern/guarded: "true"
    spec:
      # More than Postern's preStop (5 s) and shutdown.timeout (25 s) together.
      terminationGracePeriodSeconds: 40
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: postern
          image: postern:0.1.0
          args: [serve, -c, /etc/postern/postern.yaml]
          env:
            - name: POSTERN_SECRET
              valueFrom:
                secretKeyRef: { name: postern, key: secret }
          ports:
            - { name: postern, containerPort: 8080 }
            - { name: postern-ops, containerPort: 9464 }
          startupProbe:
            httpGet: { path: /healthz, port: postern-ops }
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: postern-ops }
            timeoutSeconds: 5
          # Fails until the server accepts connections, so either container may start first.
          readinessProbe:
            httpGet: { path: /readyz, port: postern-ops }
            periodSeconds: 5
            timeoutSeconds: 3
          lifecycle:
            # Keeps serving while the pod's removal from the Service reaches every node.
            preStop:
              exec:
                command: [sleep, "5"]
          resources:
            requests: { cpu: 100m, memory: 192Mi }
            limits: { memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            # No subPath: the kubelet does not update such mounts.
            - { name: postern-config, mountPath: /etc/postern, readOnly: true }
      volumes:
        - name: postern-config
          projected:
            sources:
              # The later one wins, so an overlay may also keep policy.yaml beside postern.yaml.
              - configMap: { name: postern-policy }
              - configMap: { name: postern }
