# Four dispatch centres solve goc793_hvdc, each in its own container. See docs/deployment.md.
#
#   docker compose up                          then open http://127.0.0.1:8700
#   curl http://127.0.0.1:8701/v1/status       region 1; the others follow
#   docker compose run --rm prepare audit .    what crossed the wire
#   docker compose down --volumes              forget the keys and the runs
#
# Three other centres run a day by their schedule, on a fast clock. See docs/control-room.md.
#
#   docker compose --profile day up day        then open http://127.0.0.1:8710
#
# If ports 87xx are taken, TIELINE_PORT_PREFIX=93 moves them all to 93xx.

x-confined: &confined
  image: ${TIELINE_IMAGE:-tieline}
  pull_policy: never
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-service: &service
  <<: *confined
  restart: unless-stopped
  depends_on:
    prepare: {condition: service_completed_successfully}

x-check: &check
  interval: 10s
  timeout: 10s
  start_period: 60s

x-centre: &centre
  <<: *service
  profiles: [day]
  command: [tieline-agent, --config, /site/agent.toml]
  depends_on:
    prepare-day: {condition: service_completed_successfully}
  networks: [day]
  healthcheck:
    <<: *check
    test: [CMD, python, -S, /opt/tieline/healthcheck.py, https, "8443"]

services:
  # The only one that sees the whole case. It cuts it into the volumes, and exits.
  prepare:
    <<: *confined
    build:
      context: .
      args: [BASE_IMAGE]
    entrypoint: [tieline]
    command: [deploy, /cases/goc793_hvdc.m, --method, sadmm-lean, --out, /deployment, --volumes,
              --base-port, "${TIELINE_PORT_PREFIX:-87}00"]
    working_dir: /deployment
    network_mode: none
    restart: "no"
    volumes:
      - ./cases:/cases:ro,z
      - manifest:/deployment
      - monitor:/deployment/monitor
      - region-1:/deployment/1
      - region-2:/deployment/2
      - region-3:/deployment/3
      - region-4:/deployment/4

  monitor:
    <<: *service
    command: [tieline-monitor, --config, /site/monitor.toml, --host, 0.0.0.0]
    volumes: ["monitor:/site:ro"]
    networks: [watch-1, watch-2, watch-3, watch-4]
    ports: ["127.0.0.1:${TIELINE_PORT_PREFIX:-87}00:${TIELINE_PORT_PREFIX:-87}00"]
    healthcheck:
      <<: *check
      test: [CMD, python, -S, /opt/tieline/healthcheck.py, http, "${TIELINE_PORT_PREFIX:-87}00"]

  region-1:
    <<: *service
    command: [tieline-agent, --config, /site/agent.toml]
    volumes: ["region-1:/site"]
    networks: [watch-1, link-1-2, link-1-3, link-1-4]
    ports:
      - "127.0.0.1:${TIELINE_PORT_PREFIX:-87}01:${TIELINE_PORT_PREFIX:-87}01"  # read-only, plain HTTP
      - "127.0.0.1:${TIELINE_PORT_PREFIX:-87}51:${TIELINE_PORT_PREFIX:-87}51"  # every route, TLS
    healthcheck:
      <<: *check
      test: [CMD, python, -S, /opt/tieline/healthcheck.py, https, "${TIELINE_PORT_PREFIX:-87}51"]

  region-2:
    <<: *service
    command: [tieline-agent, --config, /site/agent.toml]
    volumes: ["region-2:/site"]
    networks: [watch-2, link-1-2, link-2-3, link-2-4]
    ports:
      - "127.0.0.1:${TIELINE_PORT_PREFIX:-87}02:${TIELINE_PORT_PREFIX:-87}02"
      - "127.0.0.1:${TIELINE_PORT_PREFIX:-87}52:${TIELINE_PORT_PREFIX:-87}52"
    healthcheck:
      <<: *check
      test: [CMD, python, -S, /opt/tieline/healthcheck.py, https, "${TIELINE_PORT_PREFIX:-87}52"]

  region-3:
    <<: *service
    command: [tieline-agent, --config, /site/agent.toml]
    volumes: ["region-3:/site"]
    networks: [watch-3, link-1-3, link-2-3, link-3-4]
    ports:
      - "127.0.0.1:${TIELINE_PORT_PREFIX:-87}03:${TIELINE_PORT_PREFIX:-87}03"
      - "127.0.0.1:${TIELINE_PORT_PREFIX:-87}53:${TIELINE_PORT_PREFIX:-87}53"
    healthcheck:
      <<: *check
      test: [CMD, python, -S, /opt/tieline/healthcheck.py, https, "${TIELINE_PORT_PREFIX:-87}53"]

  region-4:
    <<: *service
    command: [tieline-agent, --config, /site/agent.toml]
    volumes: ["region-4:/site"]
    networks: [watch-4, link-1-4, link-2-4, link-3-4]
    ports:
      - "127.0.0.1:${TIELINE_PORT_PREFIX:-87}04:${TIELINE_PORT_PREFIX:-87}04"
      - "127.0.0.1:${TIELINE_PORT_PREFIX:-87}54:${TIELINE_PORT_PREFIX:-87}54"
    healthcheck:
      <<: *check
      test: [CMD, python, -S, /opt/tieline/healthcheck.py, https, "${TIELINE_PORT_PREFIX:-87}54"]

  prepare-day:
    <<: *service
    profiles: [day]
    command: [sh, /day.sh, "${TIELINE_PORT_PREFIX:-87}10", "${TIELINE_DAY_SPEED:-150}",
              "${TIELINE_DAY_FROM:-00:00}"]
    network_mode: none
    restart: "no"
    volumes:
      - ./deploy/day.sh:/day.sh:ro,z
      - ./cases/sites:/cases:ro,z
      - day-monitor:/deployment/monitor
      - north:/deployment/1
      - east:/deployment/2
      - south:/deployment/3

  north:
    <<: *centre
    volumes: ["north:/site"]

  east:
    <<: *centre
    volumes: ["east:/site"]

  south:
    <<: *centre
    volumes: ["south:/site"]

  # The day's monitor. Naming it starts the day, and none of the four regions.
  day:
    <<: *service
    profiles: [day]
    command: [tieline-monitor, --config, /site/monitor.toml, --host, 0.0.0.0]
    depends_on:
      north: {condition: service_started}
      east: {condition: service_started}
      south: {condition: service_started}
    volumes: ["day-monitor:/site:ro"]
    networks: [day, watch-day]
    ports: ["127.0.0.1:${TIELINE_PORT_PREFIX:-87}10:${TIELINE_PORT_PREFIX:-87}10"]
    healthcheck:
      <<: *check
      test: [CMD, python, -S, /opt/tieline/healthcheck.py, http, "${TIELINE_PORT_PREFIX:-87}10"]

# A link's network joins its two regions; a watch network, one region and the monitor.
networks:
  link-1-2: {internal: true}
  link-1-3: {internal: true}
  link-1-4: {internal: true}
  link-2-3: {internal: true}
  link-2-4: {internal: true}
  link-3-4: {internal: true}
  watch-1:
  watch-2:
  watch-3:
  watch-4:
  day: {internal: true}
  watch-day:

volumes:
  manifest:
  monitor:
  region-1:
  region-2:
  region-3:
  region-4:
  day-monitor:
  north:
  east:
  south:
