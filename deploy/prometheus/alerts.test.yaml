rule_files: [alerts.yaml]
evaluation_interval: 1m
tests:
  - name: healthy, with steady denials
    interval: 1m
    input_series:
      - series: postern_outcomes_total{server="files",run="a",outcome="deny"}
        values: 0+20x90
      - series: postern_outcomes_first_timestamp_seconds{server="files",run="a",outcome="deny"}
        values: 0x90
      - series: postern_policy_reload_failing{instance="a",server="files"}
        values: 0x90
      - series: postern_policy_info{namespace="one",instance="a",server="files",hash="x"}
        values: 1x90
      - series: postern_policy_info{namespace="one",instance="b",server="files",hash="x"}
        values: 1x90
      - series: postern_policy_info{namespace="two",instance="c",server="files",hash="y"}
        values: 1x90
      - series: postern_store_up{instance="a"}
        values: 1x90
      - series: postern_audit_up{instance="a"}
        values: 1x90
      - series: postern_audit_dropped_total{instance="a"}
        values: 0x90
    alert_rule_test:
      - { alertname: PosternDenialSpike, eval_time: 80m, exp_alerts: [] }
      - { alertname: PosternPolicyReloadFailed, eval_time: 80m, exp_alerts: [] }
      - { alertname: PosternReplicasDisagree, eval_time: 80m, exp_alerts: [] }
      - { alertname: PosternStoreDown, eval_time: 80m, exp_alerts: [] }
      - { alertname: PosternAuditFailing, eval_time: 80m, exp_alerts: [] }

  - name: a burst that starts a new series
    interval: 1m
    input_series:
      - series: postern_outcomes_total{server="files",run="a",outcome="deny"}
        values: _x20 50x20
      - series: postern_outcomes_first_timestamp_seconds{server="files",run="a",outcome="deny"}
        values: _x20 1190x20
    alert_rule_test:
      - { alertname: PosternDenialSpike, eval_time: 19m, exp_alerts: [] }
      - alertname: PosternDenialSpike
        eval_time: 23m
        exp_alerts:
          - exp_labels: { severity: warning, server: files }
            exp_annotations:
              summary: files denied 50 requests in 5 minutes
              runbook: docs/operations/dashboard.md#posterndenialspike
      - { alertname: PosternDenialSpike, eval_time: 30m, exp_alerts: [] }

  - name: a rise over the usual rate
    interval: 1m
    input_series:
      - series: postern_outcomes_total{server="files",run="a",outcome="deny"}
        values: 0+2x80 200+40x10
      - series: postern_outcomes_first_timestamp_seconds{server="files",run="a",outcome="deny"}
        values: 0x91
    alert_rule_test:
      - { alertname: PosternDenialSpike, eval_time: 80m, exp_alerts: [] }
      - alertname: PosternDenialSpike
        eval_time: 88m
        exp_alerts:
          - exp_labels: { severity: warning, server: files }
            exp_annotations:
              summary: files denied 200 requests in 5 minutes
              runbook: docs/operations/dashboard.md#posterndenialspike

  - name: old totals after a gap in scraping
    interval: 1m
    input_series:
      - series: postern_outcomes_total{server="files",run="a",outcome="deny"}
        values: 500x10 stale _x60 500x20
      - series: postern_outcomes_first_timestamp_seconds{server="files",run="a",outcome="deny"}
        values: 0x10 stale _x60 0x20
    alert_rule_test:
      - { alertname: PosternDenialSpike, eval_time: 75m, exp_alerts: [] }

  - name: a policy is broken for an hour, then fixed
    interval: 1m
    input_series:
      - series: postern_policy_reload_failing{instance="a",server="files"}
        values: 0x5 1x60 0x10
    alert_rule_test:
      - { alertname: PosternPolicyReloadFailed, eval_time: 5m, exp_alerts: [] }
      - alertname: PosternPolicyReloadFailed
        eval_time: 7m
        exp_alerts: &broken
          - exp_labels: { severity: warning, instance: a, server: files }
            exp_annotations:
              summary: a could not load the changed policy of files
              runbook: docs/operations/dashboard.md#posternpolicyreloadfailed
      - { alertname: PosternPolicyReloadFailed, eval_time: 65m, exp_alerts: *broken }
      - { alertname: PosternPolicyReloadFailed, eval_time: 68m, exp_alerts: [] }

  - name: replicas disagree for longer than a rollout
    interval: 1m
    input_series:
      - series: postern_policy_info{namespace="one",instance="a",server="files",hash="x"}
        values: 1x10
      - series: postern_policy_info{namespace="one",instance="b",server="files",hash="y"}
        values: 1x10
    alert_rule_test:
      - { alertname: PosternReplicasDisagree, eval_time: 3m, exp_alerts: [] }
      - alertname: PosternReplicasDisagree
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: one, server: files }
            exp_annotations:
              summary: Replicas of files enforce 2 different policies
              runbook: docs/operations/dashboard.md#posternreplicasdisagree

  - name: the store goes down
    interval: 1m
    input_series:
      - series: postern_store_up{instance="a"}
        values: 1 0 1 0 0 1
    alert_rule_test:
      - { alertname: PosternStoreDown, eval_time: 1m, exp_alerts: [] }
      - alertname: PosternStoreDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              summary: a has lost its store
              runbook: docs/operations/dashboard.md#posternstoredown
      - { alertname: PosternStoreDown, eval_time: 5m, exp_alerts: [] }

  - name: the audit fails
    interval: 1m
    input_series:
      - series: postern_audit_up{instance="a"}
        values: 1 0 1x10
    alert_rule_test:
      - alertname: PosternAuditFailing
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              summary: a refused requests because it could not write its audit
              runbook: docs/operations/dashboard.md#posternauditfailing
      - { alertname: PosternAuditFailing, eval_time: 10m, exp_alerts: [] }
