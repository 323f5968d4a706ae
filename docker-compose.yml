# Needs BAGEHOT_NEO4J_PASSWORD and BAGEHOT_REDIS_PASSWORD: see docs/operations.md.
services:
  neo4j:
    image: neo4j:5.26.30-community
    restart: unless-stopped
    # The image listens on all interfaces, so only this address keeps other machines out.
    ports: ["127.0.0.1:7687:7687", "127.0.0.1:7474:7474"]
    volumes: ["neo4j:/data"]
    # The image fails on some passwords, and prints one that holds a slash in its log. So they are refused first.
    entrypoint:
      - sh
      - -c
      - |
        password=$${NEO4J_AUTH#neo4j/}
        case "$$password" in
          -*|*/*) password= ;;
        esac
        if [ $${#password} -lt 8 ]; then
          echo "BAGEHOT_NEO4J_PASSWORD needs 8 characters or more, with no slash and no hyphen at its start." >&2
          exit 1
        fi
        exec tini -g -- /startup/docker-entrypoint.sh neo4j
    # The image takes every variable that starts with NEO4J_ for a setting, so name no other variable like that.
    environment:
      NEO4J_AUTH: neo4j/${BAGEHOT_NEO4J_PASSWORD:?choose a password for Neo4j}
      NEO4J_server_memory_heap_max__size: ${BAGEHOT_NEO4J_HEAP:-2g}
      NEO4J_server_memory_pagecache_size: ${BAGEHOT_NEO4J_PAGE_CACHE:-1g}
      NEO4J_dbms_usage__report_enabled: "false"
      NEO4J_client_allow__telemetry: "false"
      NEO4J_server_bolt_telemetry_enabled: "false"
      NEO4J_dbms_security_allow__csv__import__from__file__urls: "false"
      NEO4J_internal_dbms_cypher__ip__blocklist: "0.0.0.0/0,::/0"
      NEO4J_server_bolt_advertised__address: 127.0.0.1:7687
      NEO4J_browser_remote__content__hostname__whitelist: localhost
      NEO4J_dbms_security_http__static__content__security__policy__header: >-
        default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; base-uri 'none'; object-src 'none';
        frame-ancestors 'none'; connect-src 'self' ws://127.0.0.1:7687
    healthcheck:
      test: ["CMD-SHELL", "NEO4J_USERNAME=neo4j NEO4J_PASSWORD=$${NEO4J_AUTH#neo4j/} cypher-shell 'RETURN 1'"]
      interval: 10s
      timeout: 20s
      retries: 12

  redis:
    image: redis:7.4  # the latest of that line, with its security fixes
    restart: unless-stopped
    user: redis
    ports: ["127.0.0.1:6379:6379"]
    volumes: ["redis:/data"]
    environment:
      REDISCLI_AUTH: ${BAGEHOT_REDIS_PASSWORD:?choose a password for Redis}
    # The password goes through a file, to keep it out of the process list, and in hex, so that any character will do.
    command:
      - sh
      - -c
      - |
        umask 077
        hex=$$(printf %s "$$REDISCLI_AUTH" | od -An -v -tx1 | tr -d ' \n' | sed 's/../\\x&/g')
        printf 'requirepass "%s"\n' "$$hex" > /tmp/redis.conf
        exec redis-server /tmp/redis.conf --appendonly yes
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 5s
      retries: 12

  worker:
    build: .
    restart: unless-stopped
    init: true
    depends_on:
      neo4j: {condition: service_healthy}
      redis: {condition: service_healthy}
    environment:
      BAGEHOT_NEO4J_URI: bolt://neo4j:7687
      BAGEHOT_NEO4J_PASSWORD: ${BAGEHOT_NEO4J_PASSWORD}
      BAGEHOT_REDIS_URL: redis://redis:6379/0
      BAGEHOT_REDIS_PASSWORD: ${BAGEHOT_REDIS_PASSWORD}
    healthcheck:
      test: ["CMD-SHELL", "bagehot status --json | grep -q '\"on_this_host\": true'"]
      interval: 60s
      timeout: 30s
      start_period: 60s

volumes:
  neo4j:
  redis:
