-- One row per store, product and time at which it was counted. The batches of one file make one
-- version, and among versions the greatest wins.
create or replace temp table receipt_counts as
with counts as not materialized (
    select
        *,
        (coalesce(updated_at, '-infinity'), precedence) as recency
    from receipts_share($share, $shares)
    where part = 'stock'
),

batches as (
    select
        *,
        count(*) over copies > 1 as is_repeated
    from counts
    where batch is not null
    window copies as (partition by load_id, store, product, happened_at, batch)
    qualify row_number() over (
        copies order by (kind <> 'rejected', is_counted(amount), recency, amount, kind) desc
    ) = 1
),

versions as (
    select
        *,
        false as is_repeated
    from counts
    where batch is null
    union all by name
    select
        load_id,
        day,
        store,
        product,
        happened_at,
        max(segment) as segment,
        -- A batch that is rejected, or only a flag, makes the total so.
        max(kind) as kind,
        total_stock(amount) as amount,
        max(recency) as recency,
        bool_or(is_repeated) as is_repeated
    from batches
    group by all
)

select
    day,
    store,
    product,
    happened_at,
    arg_max(
        struct_pack(segment := segment, kind := kind, amount := amount),
        (kind <> 'rejected', is_counted(amount), recency, amount, kind, segment)
    ) as counted,
    count(*) > 1 or bool_or(is_repeated) as is_repeated
from versions
group by all
