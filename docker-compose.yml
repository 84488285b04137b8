# Put REDIS_PASSWORD and AFWATCH_TOKEN in a file named .env beside this one, each made with
# `openssl rand -hex 24`. Edit deploy/ward.toml. Then:
#   docker compose up -d                        a ward, at http://localhost:8000
#   docker compose --profile demo up demo       the simulated ward, at http://localhost:8001
x-afwatch: &afwatch
  image: afwatch
  build:
    context: .
    dockerfile: deploy/Dockerfile
  restart: unless-stopped
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-api-health: &api-health
  test:
    - CMD
    - python
    - -c
    - import httpx; httpx.get("http://127.0.0.1:8000/readyz", trust_env=False).raise_for_status()
  interval: 10s
  timeout: 8s
  start_period: 20s

services:
  redis:
    image: redis:7.4
    restart: unless-stopped
    command:
      - redis-server
      - --port
      - "6379"
      - --requirepass
      - ${REDIS_PASSWORD:?set it in .env}
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    volumes: ["store:/data"]
    networks: [inner]
    healthcheck:
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 5s
      timeout: 3s

  ingest:
    <<: *afwatch
    command: [afwatch, ingest, --config, /etc/afwatch/ward.toml]
    environment:
      AFWATCH_REDIS: redis://:${REDIS_PASSWORD}@redis:6379
      AFWATCH_PULSE_FILE: /tmp/pulse
    volumes: ["./deploy/ward.toml:/etc/afwatch/ward.toml:ro"]
    # For serial boards, uncomment these. Sharing /dev lets an unplugged board come back, which
    # `devices:` does not; the rules admit USB serial (188) and ACM (166) ports and nothing else.
    # Add "/dev:/dev" to the volumes, and:
    # device_cgroup_rules: ["c 188:* rw", "c 166:* rw"]
    # group_add: [dialout]
    networks: [inner, outer]
    depends_on:
      redis: { condition: service_healthy }
    healthcheck:
      test: [CMD-SHELL, "find /tmp/pulse -newermt '10 seconds ago' | grep -q ."]
      interval: 10s
      start_period: 2m

  api:
    <<: *afwatch
    command: [afwatch, api]
    environment:
      AFWATCH_REDIS: redis://:${REDIS_PASSWORD}@redis:6379
      AFWATCH_HOST: 0.0.0.0
      AFWATCH_PORT: "8000"
      AFWATCH_TOKEN: ${AFWATCH_TOKEN:?set it in .env}
      # Add the name under which a proxy or the ward's browsers reach it.
      AFWATCH_ALLOWED_HOSTS: api
      AFWATCH_WEBHOOK_URL: ${AFWATCH_WEBHOOK_URL:-}
      AFWATCH_WEBHOOK_SECRET: ${AFWATCH_WEBHOOK_SECRET:-}
    # Loopback only: put TLS in front before opening it to the ward.
    ports: ["127.0.0.1:8000:8000"]
    networks: [inner, outer]
    depends_on:
      redis: { condition: service_healthy }
    healthcheck: *api-health

  demo:
    <<: *afwatch
    profiles: [demo]
    command: [afwatch, demo]
    environment:
      AFWATCH_HOST: 0.0.0.0
      AFWATCH_PORT: "8000"
      AFWATCH_TOKEN: ${AFWATCH_TOKEN}
    ports: ["127.0.0.1:8001:8000"]
    networks: [outer]
    healthcheck: *api-health

networks:
  inner: { internal: true }
  outer: {}

volumes:
  store: {}
