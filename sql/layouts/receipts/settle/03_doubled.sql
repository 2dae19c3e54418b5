-- One row per receipt of those stores whose lines all come several times, with its place among all
-- the store's receipts. Bit k of `divisors` is set if they all come in multiples of k.
-- when: exists (from suspect_stores)
create or replace temp table doubled_receipts as
with lines as (
    select
        till,
        day,
        receipt,
        happened_at,
        amount,
        has_no_order,
        count(*) as copies
    from suspect_lines
    group by till, day, receipt, line_hash, happened_at, amount, has_no_order
),

receipts as (
    select
        till,
        day,
        receipt,
        min(happened_at) as happened_at,
        bool_or(has_no_order) as has_no_order,
        bool_or(amount > 1) as has_quantity,
        bit_and(case
            when copies = 1 then 0
            else list_sum(
                list_transform(range(2, 127), lambda k: if(copies % k = 0, 1::hugeint << k, 0))
            )
        end) as divisors
    from lines
    group by till, day, receipt
)

select
    *,
    row_number() over (partition by till order by happened_at, length(receipt), receipt) as place,
    count(*) over (partition by till) as till_receipts,
    count(*) over (partition by till, day) as day_receipts
from receipts
qualify divisors <> 0
