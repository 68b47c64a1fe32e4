global:
  scrape_interval: 15s
  evaluation_interval: 15s

# All that sketchd needs. Each job and instance becomes a stream.
remote_write:
  - url: http://127.0.0.1:7434/api/v1/write
    # If sketchd has --tokens, give it one with the write role:
    # authorization: {credentials_file: /etc/prometheus/sketchd-token}
    # If it has TLS, make the address https, here and for the scrape below, and add:
    # tls_config: {ca_file: /etc/prometheus/sketchd-ca.crt, server_name: sketchd}

rule_files:
  - sketchd.rules.yml

scrape_configs:
  - job_name: node
    static_configs:
      - targets: [127.0.0.1:9100]

  # This brings the scores back, for the rules. Here a token needs the read role.
  - job_name: sketchd
    static_configs:
      - targets: [127.0.0.1:7434]
