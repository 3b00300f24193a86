apiVersion: 1
providers:
  - name: Recourse
    folder: Recourse
    type: file
    options:
      path: /etc/grafana/dashboards
