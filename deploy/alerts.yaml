# Alert rules for Prometheus: list this file under `rule_files`. They take the job to be named creditd.
groups:
  - name: creditd
    rules:
      - alert: CreditdNotServing
        expr: creditd_serving == 0 or up{job="creditd"} == 0
        for: 1m
        labels: { severity: page }
        annotations:
          summary: "{{ $labels.instance }} is not serving. Its log has the cause."

      - alert: CreditdWorkerStalled
        expr: creditd_worker_stalled_seconds > 90
        for: 1m
        labels: { severity: page }
        annotations:
          summary: "The worker {{ $labels.worker }} of {{ $labels.instance }} gets nothing done."

      - alert: CreditdDueWorkLate
        expr: max by (job) (creditd_worker_lag_seconds) > 300
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: Expiries and renewals are more than five minutes late.

      - alert: CreditdWebhooksLate
        expr: max by (job) (creditd_webhook_lag_seconds) > 300
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: A webhook is more than five minutes behind. ListDeliveries shows why.

      - alert: CreditdErrors
        expr: >
          sum by (job) (rate(creditd_calls_total{code=~"UNAVAILABLE|DEADLINE_EXCEEDED|INTERNAL"}[5m]))
          / sum by (job) (rate(creditd_calls_total[5m])) > 0.01
        for: 5m
        labels: { severity: page }
        annotations:
          summary: More than 1% of calls fail through no fault of the caller.

      - alert: CreditdOverloaded
        expr: >
          sum by (job) (rate(creditd_calls_total{code="RESOURCE_EXHAUSTED"}[5m]))
          / sum by (job) (rate(creditd_calls_total[5m])) > 0.01
        for: 5m
        labels: { severity: page }
        annotations:
          summary: More than 1% of calls are shed. Add replicas, or raise the limits on load.
