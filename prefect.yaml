# For an agency with its own Prefect server and workers. Install wassily on the workers, put in
# your own paths and work pool, and run `prefect deploy --all`. See docs/schedule.md.
name: wassily
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /srv/wassily

deployments:
  - name: national-table
    entrypoint: wassily.flows.schedule.scheduled
    parameters:
      job: jobs/national-table.toml
      out: reports
    schedules:
      - cron: "0 6 * * 1-5"
        timezone: Europe/London
    concurrency_limit: 1
    work_pool:
      name: wassily
