# For `promtool test rules`: no alert fires on a healthy server, and each does on a sick one.
rule_files: [../deploy/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - { series: 'creditd_serving{job="creditd"}', values: 1x20 0x20 }
      - { series: 'creditd_worker_stalled_seconds{job="creditd",worker="relay"}', values: 1x20 0+60x20 }
      - { series: 'creditd_worker_lag_seconds{job="creditd"}', values: 1x20 0+60x20 }
      - { series: 'creditd_webhook_lag_seconds{job="creditd"}', values: 1x20 0+60x20 }
      - { series: 'creditd_calls_total{job="creditd",code="OK"}', values: 0+100x41 }
      - { series: 'creditd_calls_total{job="creditd",code="FAILED_PRECONDITION"}', values: 0+100x41 }
      - { series: 'creditd_calls_total{job="creditd",code="UNAVAILABLE"}', values: 0x20 0+10x20 }
      - { series: 'creditd_calls_total{job="creditd",code="RESOURCE_EXHAUSTED"}', values: 0x20 0+10x20 }
    promql_expr_test:
      - { eval_time: 20m, expr: ALERTS, exp_samples: [] }
      - eval_time: 40m
        expr: count by (alertname) (ALERTS{alertstate="firing"})
        exp_samples:
          - { labels: '{alertname="CreditdNotServing"}', value: 1 }
          - { labels: '{alertname="CreditdWorkerStalled"}', value: 1 }
          - { labels: '{alertname="CreditdDueWorkLate"}', value: 1 }
          - { labels: '{alertname="CreditdWebhooksLate"}', value: 1 }
          - { labels: '{alertname="CreditdErrors"}', value: 1 }
          - { labels: '{alertname="CreditdOverloaded"}', value: 1 }
