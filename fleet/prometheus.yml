# A Prometheus configuration for a fleet. Each site has its own token and its own certificate,
# so each has an entry here, and "job" gathers them under the name that the rules expect.
global:
  scrape_interval: 1m
  scrape_timeout: 30s
  evaluation_interval: 1m

rule_files:
  - rules.yml

scrape_configs:
  - job_name: mastwatch-hill
    scheme: https
    authorization:
      credentials_file: sites/hill.token
    tls_config:
      ca_file: sites/hill.pem
      server_name: localhost # A name in the certificate that Mastwatch makes for itself.
    static_configs:
      - targets: ["hill.example.net:8080"]
        labels:
          job: mastwatch
