# For the people who run afwatch. Nurses get their alerts on the dashboard.
# Scrape each API's /metrics under the job name afwatch.
groups:
  - name: afwatch
    rules:
      - alert: AfwatchApiDown
        expr: up{job="afwatch"} == 0
        for: 30s
        labels: { severity: critical }
        annotations: { summary: "The API does not answer, so no dashboard gets alerts." }
      - alert: AfwatchStoreDown
        expr: afwatch_store_up == 0
        for: 15s
        labels: { severity: critical }
        annotations: { summary: "The store is down, frozen or full. /readyz says which." }
      - alert: AfwatchBedsUnwatched
        expr: afwatch_beds{state=~"silent|failed"} > 0
        for: 30s
        labels: { severity: critical }
        annotations: { summary: "Ingest has stopped analysing some beds. Read its log." }
      - alert: AfwatchIngestLagging
        expr: max by (ingest) (afwatch_bed_lag_seconds) > 5
        for: 1m
        labels: { severity: warning }
        annotations: { summary: "Ingest is falling behind. Split its beds over more processes." }
      - alert: AfwatchWritesDropped
        expr: increase(afwatch_dropped_writes_total{kind!="waveform"}[10m]) > 0
        labels: { severity: warning }
        annotations: { summary: "History was lost while the store was away. Raise buffer_mb." }
      - alert: AfwatchSignalGaps
        expr: increase(afwatch_bed_gaps_total[10m]) > 20
        labels: { severity: warning }
        annotations: { summary: "A bed keeps losing samples. Check its cable or radio link." }
      - alert: AfwatchWebhookStuck
        expr: afwatch_webhook_backlog > 0
        for: 2m
        labels: { severity: warning }
        annotations: { summary: "The webhook's receiver is not taking alerts." }
