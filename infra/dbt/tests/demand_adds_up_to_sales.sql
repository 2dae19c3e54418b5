-- One row per segment, store, day and product whose corrections do not lead back to its sales.
select
    segment,
    store,
    day,
    product
from {{ source('choicechain', 'current_demand') }}
where abs(first_choice - lost - substituted_out + substituted_in - sold) > 1e-6 * (1 + sold)
