global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - linkmon.rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: linkmon
    static_configs:
      - targets: ["linkmon:19883"]
