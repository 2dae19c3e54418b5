-- One row per load and thing that its stored rows are, with their units.
select
    load_id,
    case
        when part = 'stock' then 'counted'
        when kind in ('sale', 'other') then 'sold'
        when kind = 'return' then 'returned'
        when kind = 'movement' then if(amount < 0, 'moved out', 'moved in')
        when part = 'movements' then 'left to the sales files, or voided'
        else 'voided'
    end as fate,
    count(*) as row_count,
    coalesce(sum(abs(amount)) filter (isfinite(amount)), 0) as units
from receipt_rows
where kind <> 'rejected' and load_id >= $first_load_id
group by all
union all
select
    load_id,
    if(units < 0, 'returned', 'sold') as fate,
    count(*) as row_count,
    sum(abs(units)) as units
from shelf_rows
where units is not null and not is_rejected and load_id >= $first_load_id
group by all
