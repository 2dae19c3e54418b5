-- One row per segment and check that did not pass. CHECK is a reserved word, and needs its quotes.
select
    segment,
    "check" as check_name,
    outcome,
    message
from {{ source('choicechain', 'current_checks') }}
where outcome not in ('passed', 'skipped')
