-- One row per day, segment and tally.
insert into daily_tallies by name
select
    day,
    segment,
    case
        when kind = 'return' then 'returns'
        when kind = 'other' then 'unknown_kinds'
        when part = 'movements' then 'sales_among_movements'
        when kind = 'void' then 'void_lines'
        else 'moved_lines'
    end as tally,
    ceil(sum(if(kind = 'return', abs(amount), 1))) as amount
from kept_rows($share, $shares)
where kind in ('return', 'other', 'void') or (kind = 'movement' and part = 'sales')
group by all
union all by name
select
    day,
    segment,
    'joined_receipts' as tally,
    count(distinct [store, receipt]) as amount
from receipt_versions
where is_keyed and not is_rival
group by all
