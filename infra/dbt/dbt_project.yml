# An example over the tables that choicechain publishes to PostgreSQL. docs/tables.md runs it.
name: choicechain_example
profile: choicechain_example
require-dbt-version: ">=1.10.5"

flags:
  send_anonymous_usage_stats: false

models:
  choicechain_example:
    # A view follows each night's version and any rollback, with no further build.
    +materialized: view
