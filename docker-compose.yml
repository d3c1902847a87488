# echo "POSTGRES_PASSWORD=$(openssl rand -hex 16)" > .env
# docker compose run --rm api enbase keys create admin
# docker compose up -d
x-enbase: &enbase
  build: .
  environment:
    ENBASE_DATABASE_URL: postgresql://enbase@database/enbase
    PGPASSWORD: ${POSTGRES_PASSWORD:?Put POSTGRES_PASSWORD into .env}
    ENBASE_WEBHOOK_HOSTS: ${ENBASE_WEBHOOK_HOSTS:-}
  volumes:
    - artifacts:/data
  depends_on:
    database:
      condition: service_healthy
  restart: unless-stopped
  stop_grace_period: 60s

services:
  database:
    image: postgres:17
    environment:
      POSTGRES_USER: enbase
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Put POSTGRES_PASSWORD into .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "enbase"]
      interval: 3s
      retries: 20
    restart: unless-stopped

  api:
    <<: *enbase
    command: ["enbase", "serve", "--host", "0.0.0.0", "--workers", "0"]
    ports:
      - "8000:8000"

  worker:
    <<: *enbase
    command: ["enbase", "worker"]
    healthcheck:
      disable: true

volumes:
  database:
  artifacts:
