# windshm on PostgreSQL and a Dask cluster. Set SITE_DIR, SHM_PASSWORD and POSTGRES_PASSWORD (letters and digits)
# in the environment or in infra/.env, start it with `docker compose up --build`, and put this in the site file:
#
#   [compute]
#   scheduler = "tcp://scheduler:8786"
name: windshm

x-windshm: &windshm
  image: windshm:local
  pull_policy: never  # the service `prefect` builds it, and the others wait for that one
  init: true
  restart: unless-stopped

x-data: &data
  - ${SITE_DIR:?the folder that holds site.toml}:/site:ro
  - store:/store

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: shm
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?a password for the database}
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, shm]
      interval: 5s
      retries: 24

  prefect:
    <<: *windshm
    build: { context: .., dockerfile: infra/Dockerfile }
    command: [python, -m, flows.runtime.servers.process, prefect, 0.0.0.0, "4200"]
    environment:
      SHM_PASSWORD: ${SHM_PASSWORD:?a password for the pages}
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://shm:${POSTGRES_PASSWORD}@postgres:5432/prefect
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /home/shm/ui
    ports: ["127.0.0.1:4200:4200"]
    depends_on: { postgres: { condition: service_healthy } }
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 4200))"]
      interval: 5s
      retries: 60

  mlflow:
    <<: *windshm
    command: [python, -m, flows.runtime.servers.process, mlflow, 0.0.0.0, "5000", /artifacts]
    environment:
      SHM_PASSWORD: ${SHM_PASSWORD}
      MLFLOW_BACKEND_STORE_URI: postgresql+psycopg2://shm:${POSTGRES_PASSWORD}@postgres:5432/mlflow
    volumes: ["artifacts:/artifacts"]
    ports: ["127.0.0.1:5000:5000"]
    depends_on: { postgres: { condition: service_healthy }, prefect: { condition: service_started } }

  # Dask runs whatever it is sent, so its ports stay inside this network.
  scheduler:
    <<: *windshm
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    environment:
      DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL: 1 hour
    depends_on: [prefect]

  worker:
    <<: *windshm
    command:
      [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, "0", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    environment:
      POLARS_MAX_THREADS: "1"
      # Dask's nanny would put its own low threshold in place of a plain MALLOC_TRIM_THRESHOLD_.
      DASK_DISTRIBUTED__NANNY__PRE_SPAWN_ENVIRON: '{"MALLOC_TRIM_THRESHOLD_": 134217728, "OMP_NUM_THREADS": 1, "MKL_NUM_THREADS": 1, "OPENBLAS_NUM_THREADS": 1, "NUMBA_NUM_THREADS": 1}'
      MALLOC_MMAP_THRESHOLD_: "33554432"
      MEETNET_USERNAME: ${MEETNET_USERNAME:-}
      MEETNET_PASSWORD: ${MEETNET_PASSWORD:-}
    volumes: *data
    deploy: { replicas: 2 }
    depends_on: [scheduler]

  flows:
    <<: *windshm
    command: [shm, serve, /site, --store, /store, --host, 0.0.0.0, --report-port, "8000"]
    environment:
      SHM_PASSWORD: ${SHM_PASSWORD}
      SHM_WEBHOOK_URL: ${SHM_WEBHOOK_URL:-}
      SHM_HEARTBEAT_URL: ${SHM_HEARTBEAT_URL:-}
      SHM_REPORT_URL: http://127.0.0.1:8000
      SHM_MLFLOW_UI_URL: http://127.0.0.1:5000
      PREFECT_UI_URL: http://127.0.0.1:4200
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: shm:${SHM_PASSWORD}
      MLFLOW_TRACKING_URI: http://mlflow:5000
      MLFLOW_TRACKING_USERNAME: shm
      MLFLOW_TRACKING_PASSWORD: ${SHM_PASSWORD}
    volumes: *data
    ports: ["127.0.0.1:8000:8000"]
    depends_on:
      prefect: { condition: service_healthy }
      mlflow: { condition: service_started }
      worker: { condition: service_started }

volumes:
  postgres:
  artifacts:
  store:
