# sketchd, watching this machine through Prometheus and node_exporter:
#   docker compose -f deploy/compose/compose.yaml up --build
# The dashboard is then at http://127.0.0.1:7434/.
name: sketchd
services:
  sketchd:
    build: ../..
    # Only this machine and these services can reach it.
    command: [--insecure, --http-names=sketchd]
    ports: ["127.0.0.1:7433:7433", "127.0.0.1:7434:7434"]
    volumes: ["sketchd:/var/lib/sketchd"]
    mem_limit: 1g
    read_only: true
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v2.42.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/sketchd.rules.yml:/etc/prometheus/sketchd.rules.yml:ro
      - prometheus:/prometheus
    restart: unless-stopped

  node-exporter:
    image: prom/node-exporter:v1.5.0
    command: [--path.rootfs=/host]
    pid: host
    volumes: ["/:/host:ro"]
    restart: unless-stopped

volumes:
  sketchd:
  prometheus:
