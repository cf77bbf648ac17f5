# The service's settings under Compose and Kubernetes. Every YAML file in this folder is read.
timezone: UTC

influxdb:
  api: v2
  url: ${INFLUXDB_URL}
  org: dutypoint
  bucket: dutypoint
  token: ${INFLUXDB_TOKEN}

web:
  # Links in messages start with this.
  url: ${DUTYPOINT_URL:-http://127.0.0.1:8420}
  users:
    - name: admin
      role: operator
      password_hash: ${DUTYPOINT_ADMIN_HASH}
