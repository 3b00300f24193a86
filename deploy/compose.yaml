# docs/operations.md says what goes in deploy/local. Only IPFS's peer port is open to the world.
x-hardened: &hardened
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: &logging
    driver: local

x-node: &node
  <<: *hardened
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  read_only: true
  tmpfs: [/tmp]
  depends_on: [kubo]
  networks: [ipfs, metrics]
  secrets: [monitoring]
  environment:
    RECOURSE_EVIDENCE_IPFS_API: /dns4/kubo/tcp/5001
    RECOURSE_MONITORING_PASSWORD_FILE: /run/secrets/monitoring
    RECOURSE_WATCH_LISTEN: 0.0.0.0:9464
    RECOURSE_RELAY_LISTEN: 0.0.0.0:9465

services:
  watcher:
    <<: *node
    command: [watch, --log-json]
    ports: ["127.0.0.1:9464:9464"]
    volumes:
      - ./local/watcher:/etc/recourse:ro
      - watcher:/var/lib/recourse
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/healthz')"]
      start_period: 30s

  relayer:
    <<: *node
    command: [relay, --log-json]
    ports: ["127.0.0.1:9465:9465"]
    volumes:
      - ./local/relayer:/etc/recourse:ro
      - relayer:/var/lib/recourse
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9465/healthz')"]
      start_period: 30s

  # Its API has no password, so only the nodes share its network.
  kubo:
    image: ipfs/kubo:v0.43.0
    restart: unless-stopped
    logging: *logging
    environment:
      IPFS_PROFILE: server
    networks: [ipfs]
    ports: ["4001:4001/tcp", "4001:4001/udp"]
    volumes:
      - kubo:/data/ipfs

  prometheus:
    <<: *hardened
    image: prom/prometheus:v3.5.0
    networks: [metrics]
    secrets: [monitoring]
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    <<: *hardened
    image: grafana/grafana:12.1.0
    depends_on: [prometheus]
    networks: [metrics]
    secrets: [grafana]
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

networks:
  ipfs: {}
  metrics: {}

secrets:
  monitoring:
    file: ./local/monitoring.password
  grafana:
    file: ./local/grafana.password

volumes:
  watcher: {}
  relayer: {}
  kubo: {}
  prometheus: {}
  grafana: {}
