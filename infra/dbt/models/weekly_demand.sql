-- One row per segment, store, week and product: what to forecast from, in place of sales.
select
    segment,
    store,
    date_trunc('week', day)::date as week,
    product,
    sum(sold) as sold,
    sum(first_choice) as first_choice,
    sum(lost) as lost,
    bool_and(is_identified) as is_identified
from {{ source('choicechain', 'current_demand') }}
where day is not null
group by segment, store, week, product
