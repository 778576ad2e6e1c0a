# One gateway with one serial line. Put your configuration in site/gateway.toml beside this file, starting
# from plant.toml, with `endpoint = "opc.tcp://0.0.0.0:4840"`. Then: docker compose up --detach
services:
  gateway:
    build: ..
    image: motion-gateway:0.1.0
    # A fixed name also forbids scaling: a drive must never have two owners.
    container_name: motion-gateway
    hostname: motion-gateway
    restart: unless-stopped
    # Time for the slowest axis to ramp down.
    stop_grace_period: 60s
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    ports:
      - "4840:4840"
      # An enip-io:// link also needs the drive's datagrams to get in; use `network_mode: host` for those.
    volumes:
      # The folder and not the file, so that a reload sees a file that an editor has replaced.
      - ./site:/etc/motion-gateway:ro
      - state:/var/lib/motion-gateway
    devices:
      # On the host, a name under /dev/serial/by-id/ stays with its adapter.
      - /dev/ttyUSB0:/dev/ttyUSB0
    group_add:
      # The host's group that owns the port: stat --format %g /dev/ttyUSB0
      - "20"
    logging:
      driver: local
      options: { max-size: 20m, max-file: "5" }

volumes:
  state:
