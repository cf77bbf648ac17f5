# Dutypoint, InfluxDB 2 and Grafana on one machine. See docs/deployment.md.
# Every port is published on this machine's loopback only.

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "5"}

services:
  dutypoint:
    <<: *service
    image: dutypoint:1.0.0
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    # It does not wait for InfluxDB: polling starts at once, and points wait in the store.
    environment:
      DUTYPOINT_ADMIN_HASH: ${DUTYPOINT_ADMIN_HASH:?copy example.env to .env and fill it in}
      DUTYPOINT_URL: ${DUTYPOINT_URL:-http://127.0.0.1:8420}
      INFLUXDB_URL: http://influxdb:8086
      INFLUXDB_TOKEN: ${INFLUXDB_TOKEN:?copy example.env to .env and fill it in}
    ports: ["127.0.0.1:8420:8420"]
    volumes:
      # The folder, not the file: an editor replaces a file, and the container would keep the old one.
      - ./config:/etc/dutypoint:ro
      - dutypoint:/var/lib/dutypoint
    tmpfs: [/tmp]
    read_only: true
    cap_drop: [ALL]
    init: true
    ulimits:
      nofile: 16384
    stop_grace_period: 60s

  influxdb:
    <<: *service
    image: influxdb:2.7
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_PASSWORD:?copy example.env to .env and fill it in}
      DOCKER_INFLUXDB_INIT_ORG: dutypoint
      DOCKER_INFLUXDB_INIT_BUCKET: dutypoint
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUXDB_TOKEN:?copy example.env to .env and fill it in}
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["127.0.0.1:8086:8086"]
    volumes:
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
    healthcheck:
      test: [CMD, influx, ping]
      interval: 30s

  grafana:
    <<: *service
    image: grafana/grafana:12.3.0
    depends_on: [influxdb]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?copy example.env to .env and fill it in}
      GF_USERS_ALLOW_SIGN_UP: "false"
      # Nothing reports usage or fetches from the internet.
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_PLUGINS_PUBLIC_KEY_RETRIEVAL_DISABLED: "true"
      GF_SECURITY_DISABLE_GRAVATAR: "true"
      GF_SNAPSHOTS_EXTERNAL_ENABLED: "false"
      # Read by the provisioned data source.
      INFLUXDB_URL: http://influxdb:8086
      INFLUXDB_BUCKET: dutypoint
      INFLUXDB_TOKEN: ${INFLUXDB_TOKEN:?copy example.env to .env and fill it in}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ../dashboards/provisioning:/etc/grafana/provisioning:ro
      - ../dashboards:/var/lib/grafana/dashboards/dutypoint:ro
      - grafana:/var/lib/grafana
    cap_drop: [ALL]

volumes:
  dutypoint:
  influxdb:
  influxdb-config:
  grafana:
