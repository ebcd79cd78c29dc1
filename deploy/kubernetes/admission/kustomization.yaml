# Once for the cluster, on Kubernetes 1.30 or later: kubectl apply -k deploy/kubernetes/admission
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - stay-guarded.yaml
