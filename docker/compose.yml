# Three durable replicas on one host, for clients on 127.0.0.1:6379, 6380 and 6381.
# docs/deployment.md has the commands.

x-environment: &environment
  QUORATE_PEERS: quorate-1:7380,quorate-2:7380,quorate-3:7380
  QUORATE_DIR: /data
  QUORATE_REQUIREPASS: ${QUORATE_REQUIREPASS:?set it to the password for clients}
  QUORATE_CLUSTER_SECRET: ${QUORATE_CLUSTER_SECRET:?set it to at least 16 random characters}

x-replica: &replica
  image: ${QUORATE_IMAGE:-quorate}
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  quorate-1:
    <<: *replica
    environment:
      <<: *environment
      QUORATE_ID: 1
      QUORATE_ANNOUNCE: 127.0.0.1:${PORT_1:-6379}
    ports: ["127.0.0.1:${PORT_1:-6379}:6379"]
    volumes: ["data-1:/data"]

  quorate-2:
    <<: *replica
    environment:
      <<: *environment
      QUORATE_ID: 2
      QUORATE_ANNOUNCE: 127.0.0.1:${PORT_2:-6380}
    ports: ["127.0.0.1:${PORT_2:-6380}:6379"]
    volumes: ["data-2:/data"]

  quorate-3:
    <<: *replica
    environment:
      <<: *environment
      QUORATE_ID: 3
      QUORATE_ANNOUNCE: 127.0.0.1:${PORT_3:-6381}
    ports: ["127.0.0.1:${PORT_3:-6381}:6379"]
    volumes: ["data-3:/data"]

volumes:
  data-1:
  data-2:
  data-3:
