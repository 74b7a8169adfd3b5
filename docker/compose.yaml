# A Ray cluster on one machine; see docs/deployment.md.
name: kmdist

x-node: &node
  image: kmdist
  pull_policy: never  # An image of this name on Docker Hub would be a stranger's.
  environment:
    RAY_AUTH_MODE: token
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set it to a secret, such as the output of openssl rand -hex 32}
    RAY_ADDRESS: head:6379
  volumes:
    - data:/data
  shm_size: 2gb  # Ray's object store lives here; Docker's default is 64 MB.
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  head:
    <<: *node
    build:
      context: ..
      dockerfile: docker/Dockerfile
    # No task runs here, so none can starve the driver. A published port cannot reach the container's own loopback.
    command: ray start --head --port=6379 --num-cpus=0 --dashboard-host=0.0.0.0 --block
    ports:
      - 127.0.0.1:8265:8265
    healthcheck:
      test: [CMD, wget, --quiet, --output-document=-, "http://127.0.0.1:8265/api/gcs_healthz"]
      interval: 5s
      start_period: 60s

  worker:
    <<: *node
    command: ray start --address=head:6379 --num-cpus=${WORKER_CPUS:-1} --block
    # Without a limit, every worker would offer Ray all of the machine's memory.
    mem_limit: ${WORKER_MEMORY:-4gb}
    depends_on:
      head:
        condition: service_healthy
    deploy:
      replicas: 2

volumes:
  data:
