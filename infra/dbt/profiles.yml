choicechain_example:
  target: postgres
  outputs:
    postgres:
      type: postgres
      host: "{{ env_var('PGHOST', '127.0.0.1') }}"
      port: "{{ env_var('PGPORT', '5432') | int }}"
      user: "{{ env_var('PGUSER', 'choicechain') }}"
      dbname: "{{ env_var('PGDATABASE', 'choicechain') }}"
      # dbt keeps a variable with this prefix out of its logs.
      password: "{{ env_var('DBT_ENV_SECRET_PASSWORD', '') }}"
      schema: substitution
