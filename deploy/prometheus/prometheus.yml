global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

# Alerts wake nobody until they reach an Alertmanager.
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: ["alertmanager:9093"]

# The rules and the dashboards know the nodes by these two job names.
scrape_configs:
  - job_name: recourse-watcher
    static_configs:
      - targets: ["watcher:9464"]
    basic_auth:
      username: prometheus
      password_file: /run/secrets/monitoring

  - job_name: recourse-relayer
    static_configs:
      - targets: ["relayer:9465"]
    basic_auth:
      username: prometheus
      password_file: /run/secrets/monitoring
