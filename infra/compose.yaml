# Prefect's server, PostgreSQL and the nightly pipeline on one host:
#   POSTGRES_PASSWORD=... LOGS=/path/to/drop docker compose -f infra/compose.yaml up --build -d
name: choicechain

services:
  prefect:
    build: &build
      context: ..
      dockerfile: infra/Dockerfile
    entrypoint: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      PREFECT_UI_API_URL: http://127.0.0.1:4200/api
    ports: ["127.0.0.1:4200:4200"]
    volumes: ["prefect:/var/lib/choicechain"]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen("http://127.0.0.1:4200/api/health")
      interval: 10s
      start_period: 2m
    restart: unless-stopped

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: choicechain
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    ports: ["127.0.0.1:5432:5432"]
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, choicechain]
      interval: 10s
    restart: unless-stopped

  pipeline:
    build: *build
    command: [serve, /logs, -c, /etc/choicechain.toml, -w, /var/lib/choicechain/workspace]
    init: true
    environment:
      PREFECT_API_URL: http://prefect:4200/api
      CHOICECHAIN_PUBLISH__POSTGRES: host=postgres user=choicechain dbname=choicechain
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
      CHOICECHAIN_ALERTS__WEBHOOK: ${ALERT_WEBHOOK:-}
    volumes:
      - ${LOGS:?set LOGS to the drop folder}:/logs:ro
      - ./choicechain.toml:/etc/choicechain.toml:ro
      - workspace:/var/lib/choicechain
    depends_on:
      prefect: {condition: service_healthy}
      postgres: {condition: service_healthy}
    restart: unless-stopped

volumes:
  prefect:
  postgres:
  workspace:
