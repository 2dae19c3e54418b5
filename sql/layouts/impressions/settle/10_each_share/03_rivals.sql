-- One row per product and load of each visit that several loads hold.
create or replace temp table rival_impressions as
with shared as (
    select
        day,
        segment,
        visit_id
    from shown
    group by all
    having min(load_id) < max(load_id)
)

select
    shown.*,
    ledger.digest
from shown
semi join shared using (day, segment, visit_id)
inner join ledger on shown.load_id = ledger.load_id
where not shown.is_rejected
