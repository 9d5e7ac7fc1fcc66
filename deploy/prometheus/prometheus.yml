# A whole configuration for one machine. To add linkmon to a Prometheus that you have, take the
# rule file and the job.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - linkmon.rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  # One job for each monitored network, holding all its shards and replicas. The rules look for
  # jobs whose names start with "linkmon".
  - job_name: linkmon
    static_configs:
      - targets: ["127.0.0.1:19883"]
