apiVersion: 1
providers:
  - name: linkmon
    type: file
    options:
      path: /etc/grafana/dashboards/linkmon
