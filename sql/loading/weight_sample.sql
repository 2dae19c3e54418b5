-- One row per row among the first of each file being loaded: its visit, weight and any purchase.
with head as (
    select
        load_id,
        line,
        [segment, day::varchar, visit_id] as visit,
        weight,
        chosen,
        purchased
    from source_rows
    limit $rows  -- noqa: AM09
),

sampled as (
    select * from head
    qualify row_number() over (partition by load_id order by line) <= 2048
)

select
    load_id,
    visit,
    if(is_blank(weight), null, tidy(weight)) as cell,
    coalesce(as_flag(purchased), not means_no_purchase(tidy(chosen))) as is_bought
from sampled
