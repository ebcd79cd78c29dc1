# Refuses an update that takes Postern away, as `helm upgrade` without the post-renderer would.
# Helm goes on to the other objects after one is refused, so the Service and the NetworkPolicy are protected too.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: postern-stay-guarded
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - {
          operations: [UPDATE],
          apiGroups: [apps],
          apiVersions: [v1],
          resources: [deployments, statefulsets, daemonsets],
        }
      - { operations: [UPDATE], apiGroups: [argoproj.io], apiVersions: ["*"], resources: [rollouts] }
      - { operations: [UPDATE], apiGroups: [""], apiVersions: [v1], resources: [services] }
      - { operations: [UPDATE], apiGroups: [networking.k8s.io], apiVersions: [v1], resources: [networkpolicies] }
  matchConditions:
    - name: not-unguarded-on-purpose
      expression: >-
        ![oldObject, object].exists(one, one.metadata.?annotations[?'postern/unguard'].orValue('') == 'true')
  variables:
    # Each is a pair: whether the object was guarded, and whether it will be.
    - name: workload
      expression: >-
        [dyn(oldObject), dyn(object)].map(one,
          one.?spec.?template.?metadata.?labels[?'postern/guarded'].orValue('') == 'true' &&
          (one.spec.template.spec.containers.exists(c, c.name == 'postern') ||
            one.spec.template.spec.?initContainers.orValue([]).exists(c,
              c.name == 'postern' && c.?restartPolicy.orValue('') == 'Always')))
    - name: service
      expression: >-
        [dyn(oldObject), dyn(object)].map(one,
          one.?spec.?ports.orValue([]).exists(port, string(port.?targetPort.orValue('')) == 'postern'))
    - name: networkPolicy
      expression: >-
        [dyn(oldObject), dyn(object)].map(one,
          request.resource.resource == 'networkpolicies' &&
          one.metadata.?labels[?'postern/guarded'].orValue('') == 'true')
  validations:
    - expression: >-
        [variables.workload, variables.service, variables.networkPolicy].all(guarded, !guarded[0] || guarded[1])
      reason: Forbidden
      message: >-
        this update would take Postern away. Run helm with --post-renderer postern, or pass the manifests through
        postern inject. To remove Postern on purpose, first annotate this object with postern/unguard=true
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: postern-stay-guarded
spec:
  policyName: postern-stay-guarded
  validationActions: [Deny]
