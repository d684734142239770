# Two nodes on one PostgreSQL database:
#
#   POSTGRES_PASSWORD=$(openssl rand -hex 16) docker compose -f deploy/compose.yaml up --build
#
# Keep that password for later starts. The nodes share a volume that holds only their secret.
name: simservd

x-node: &node
  build: ..
  image: simservd
  restart: unless-stopped
  stop_grace_period: 30s
  read_only: true
  cap_drop: [ALL]
  depends_on:
    database:
      condition: service_healthy
  environment:
    SIMSERVD_STORE__POSTGRES: postgres://simservd:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}@database/simservd
    # An S-CSCF joins the network simservd_default, and its address goes here.
    SIMSERVD_SIP__TRUSTED_PEERS: ${SIP_TRUSTED_PEERS:-127.0.0.1}
  volumes:
    - secret:/var/lib/simservd
    # Up to four imports of 1 GiB wait here, so each node has a volume on disk and not memory.
    - /tmp

services:
  database:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: simservd
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, simservd]
      interval: 2s
      retries: 30

  node1:
    <<: *node
    ports: ["8080:8080", "127.0.0.1:8081:8081"]

  node2:
    <<: *node
    ports: ["8090:8080", "127.0.0.1:8091:8081"]

volumes:
  database:
  secret:
