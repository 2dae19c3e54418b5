-- One row per store, product and time at which it was counted. Among several the greatest wins.
create or replace temp table receipt_counts as
select
    day,
    store,
    product,
    happened_at,
    arg_max(
        struct_pack(segment := segment, kind := kind, amount := amount),
        (kind <> 'rejected', coalesce(updated_at, '-infinity'), export_day, amount, kind, segment)
    ) as counted,
    count(*) > 1 as is_repeated
from receipts_share($share, $shares)
where part = 'stock'
group by all
