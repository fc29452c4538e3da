# Two servers that share their sessions in PostgreSQL. A worker may call either.
#   DESERVER_TOKEN=... POSTGRES_PASSWORD=... docker compose up --build
x-server: &server
  build: .
  restart: unless-stopped
  stop_grace_period: 20s
  environment:
    DESERVER_STORE: postgresql://deserver@postgres/deserver
    DESERVER_TOKEN: ${DESERVER_TOKEN:?set it to a long random text}
    PGPASSWORD: ${POSTGRES_PASSWORD:?set it to a long random text}
  depends_on:
    postgres:
      condition: service_healthy

services:
  server-1:
    <<: *server
    ports: ["50051:50051", "8080:8080"]

  server-2:
    <<: *server
    ports: ["50052:50051", "8081:8080"]

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: deserver
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it to a long random text}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP: while it first sets itself up, PostgreSQL answers on its socket alone.
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=deserver"]
      interval: 2s
      retries: 30

volumes:
  database:
