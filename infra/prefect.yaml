# The deployments for a Prefect server of your own, run by a work pool in place of `shm serve`.
# The worker needs windshm installed, and sees the site and the store at these paths.
#
#   export SHM_SITE=/srv/site SHM_STORE=/srv/store
#   prefect work-pool create windshm --type process
#   prefect deploy --all --prefect-file infra/prefect.yaml
#   prefect worker start --pool windshm --limit 1
name: windshm
pull: []

definitions:
  pool: &pool
    name: windshm
    job_variables:
      # Prefect is imported before windshm here, so that windshm's own defaults come too late.
      env:
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"
        DO_NOT_TRACK: "true"
  where: &where
    site: "{{ $SHM_SITE }}"
    store: "{{ $SHM_STORE }}"

deployments:
  - name: windshm
    entrypoint: flows.nightly.nightly
    parameters: *where
    work_pool: *pool
    schedules:
      - cron: 0 2 * * *
        timezone: UTC
  - name: windshm
    entrypoint: flows.nightly.backfill
    parameters: *where
    work_pool: *pool
  - name: windshm
    entrypoint: flows.nightly.train
    parameters: *where
    work_pool: *pool
  - name: windshm
    entrypoint: flows.nightly.report
    parameters: *where
    work_pool: *pool
