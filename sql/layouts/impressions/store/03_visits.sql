-- One row per load, day and visit, as a rule. Rows stay apart where settling must tell them apart:
-- by `updated_at`, weight or customer, or by their time if they may belong to the day before.
-- mode: streaming
insert into impression_rows by name
with visits as (
    select
        spelled.load_id,
        spelled.day,
        spelled.segment,
        spelled.visit_id,
        spelled.updated_time,
        spelled.customer_id,
        if(getvariable('has_weight'), spelled.weight, null) as weight,
        case
            when
                spelled.local_time
                <= spelled.day + to_seconds(getvariable('visit_gap_hours') * 3600)
                then spelled.local_time
        end as early_time,
        max(spelled.local_time) as visited_at,
        list(staged_items.item) as items
    from source_rows as spelled
    inner join staged_items
        on
            spelled.product = staged_items.product
            and spelled.purchased is not distinct from staged_items.purchased
            and spelled.available is not distinct from staged_items.available
    where spelled.problem is null
    group by all
),

understood as (
    select
        load_id,
        day,
        visited_at,
        updated_time as updated_at,
        false as is_rejected,
        coalesce(as_name(segment), 'all') as segment,
        as_visit_id(visit_id) as visit_id,
        list_sort(items) as items,
        if(getvariable('has_customer_id'), as_customer(customer_id), null) as customer,
        if(
            getvariable('has_weight'),
            coalesce(as_weight(weight), if(is_blank(weight), 0, -1)),
            null
        ) as weight
    from visits
    -- Keeps the filter below from being pushed down, where it would parse each row's cells.
    offset 0  -- noqa: AM09
)

select *
from understood
where
    day is not null
    and visit_id is not null
    and weight is distinct from -1
    and segment in (
        select staged_totals.segment from staged_totals
        where not staged_totals.is_rejected
    )
