# The nightly flow on a Prefect work pool, whose workers have choicechain installed and see the
# workspace and the config. Secrets go in the worker's environment, never in `parameters`.
name: choicechain

pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /var/lib/choicechain

deployments:
  - name: nightly
    entrypoint: choicechain.flows.nightly.nightly
    parameters:
      workspace: /var/lib/choicechain/workspace
      config: /etc/choicechain/choicechain.toml
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC
    concurrency_limit: 1
    work_pool:
      name: choicechain
      job_variables:
        env:
          DO_NOT_TRACK: "1"
