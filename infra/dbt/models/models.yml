version: 2
models:
  - name: best_substitutes
    description: Where most of a product's demand goes when it is taken out of the range.
    columns:
      - {name: substitute, data_tests: [not_null]}
      - {name: std_error, data_tests: [not_null]}
  - name: weekly_demand
    description: Sales corrected for stock-outs. Empty unless a segment was fitted by store.
    columns:
      - {name: first_choice, data_tests: [not_null]}
  - name: open_checks
    description: What to read before acting on a segment.
    columns:
      - name: outcome
        data_tests:
          - accepted_values:
              arguments: {values: [warned, failed, overridden]}
