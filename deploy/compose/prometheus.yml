global: {scrape_interval: 5s, evaluation_interval: 5s}
remote_write:
  - url: http://sketchd:7434/api/v1/write
rule_files: [sketchd.rules.yml]
scrape_configs:
  - {job_name: node, static_configs: [targets: ["node-exporter:9100"]]}
  - {job_name: sketchd, static_configs: [targets: ["sketchd:7434"]]}
