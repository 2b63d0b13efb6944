# echo "POSTGRES_PASSWORD=$(openssl rand -hex 24)" > .env
# docker compose up --detach --wait
# docker compose exec pickbest pickbest token
services:
  pickbest:
    build: .
    restart: unless-stopped
    # The server gives requests two minutes to finish, and its runners then give their jobs back.
    stop_grace_period: 3m
    ports:
      - "${PICKBEST_LISTEN:-127.0.0.1:8000}:8000"
    environment:
      PICKBEST_DATABASE_URL: postgresql://pickbest@postgres/pickbest
      PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD, for example in .env}
      # If this is empty, the first start generates a token and keeps it in the volume.
      PICKBEST_ADMIN_TOKEN: ${PICKBEST_ADMIN_TOKEN:-}
    volumes:
      - pickbest-data:/data
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: pickbest
      POSTGRES_DB: pickbest
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD, for example in .env}
    volumes:
      - postgres-data:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the temporary server that first sets up the data listens on its socket only.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "pickbest"]
      interval: 5s
      timeout: 5s
      retries: 20

volumes:
  pickbest-data:
  postgres-data:
