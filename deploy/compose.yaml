# One machine: a TLS proxy, the server, two workers, PostgreSQL and Redis. Copy compose.env.example to .env first.
x-countersign: &countersign
  build:
    context: ..
    dockerfile: deploy/Containerfile
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  env_file: .env
  environment:
    COUNTERSIGN_HOSTS: ${PUBLIC_HOST:?set it in .env}
    COUNTERSIGN_HTTPS: "1"
    # The server's port is not published, so only the containers of this file reach it.
    COUNTERSIGN_TRUSTED_PROXIES: 10.0.0.0/8,172.16.0.0/12,192.168.0.0/16
    COUNTERSIGN_LOG_FORMAT: json
    DATABASE_URL: postgres://countersign:${POSTGRES_PASSWORD:?set it in .env}@postgres/countersign
    REDIS_URL: redis://redis:6379/0
  volumes:
    # The secret key and the signing keys, which the server and every worker must share.
    - keys:/var/lib/countersign
    # On disk, since uploads of up to 4 GB wait here.
    - /tmp
  networks: [default, storage]

services:
  proxy:
    image: caddy:2
    restart: unless-stopped
    ports: ["80:80", "443:443", "443:443/udp"]
    environment:
      PUBLIC_HOST: ${PUBLIC_HOST:?set it in .env}
      PROXY_TLS: ${PROXY_TLS:?set it in .env}
      PROXY_UPSTREAM: server:8000
    volumes:
      - ./Caddyfile:/etc/caddy/Caddyfile:ro
      - ./certificates:/certificates:ro
      - proxy:/data
    depends_on: [server]

  server:
    <<: *countersign
    depends_on:
      postgres: {condition: service_healthy}
      redis: {condition: service_healthy}

  worker:
    <<: *countersign
    command: [worker]
    healthcheck: {disable: true}
    deploy: {replicas: 2}
    depends_on:
      server: {condition: service_healthy}

  postgres:
    image: postgres:15
    restart: unless-stopped
    shm_size: 256m
    environment:
      POSTGRES_USER: countersign
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    healthcheck:
      # Over TCP, which the temporary server of a first start does not answer.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, countersign]
      interval: 5s
      start_period: 1m
    volumes: ["database:/var/lib/postgresql/data"]
    networks: [storage]

  redis:
    image: redis:7
    restart: unless-stopped
    # The database records what is still to do, so the queue saves nothing.
    command: [redis-server, --save, ""]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s
    networks: [storage]

networks:
  storage: {internal: true}

volumes:
  database:
  keys:
  proxy:
