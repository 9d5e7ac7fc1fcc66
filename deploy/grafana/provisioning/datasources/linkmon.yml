apiVersion: 1
datasources:
  - name: Prometheus for linkmon
    uid: linkmon-prometheus
    type: prometheus
    access: proxy
    # Grafana fills this in from its environment.
    url: $PROMETHEUS_URL
    jsonData:
      timeInterval: 15s
