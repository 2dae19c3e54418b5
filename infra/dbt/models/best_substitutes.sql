-- One row per segment and product whose likeliest substitute the data determine.
with likeliest as (
    select distinct on (segment, from_product)
        segment,
        from_product,
        to_product,
        probability,
        std_error,
        is_identified
    from {{ source('choicechain', 'current_demand_transfer') }}
    where to_product <> '__none__'
    order by segment asc, from_product asc, probability desc, to_product asc
)

select
    segment,
    from_product as product,
    to_product as substitute,
    probability,
    std_error
from likeliest
where is_identified
