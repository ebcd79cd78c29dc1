# OpenShift assigns a pod's user and groups, and refuses others. List this under `components` in your overlay.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - target: { group: apps, kind: Deployment|StatefulSet }
    patch: |
      apiVersion: apps/v1
      kind: Deployment
      metadata: { name: any }
      spec:
        template:
          spec:
            securityContext: { runAsUser: null, runAsGroup: null, fsGroup: null }
