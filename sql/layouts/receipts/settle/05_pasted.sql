-- One row per receipt that was pasted in several times. It lies in a run of doubled receipts that
-- chance cannot explain, and its `copies` are the most that such a run within that one shows.
-- when: exists (from suspect_stores)
create or replace temp table pasted_receipts as
with placed as (
    select
        *,
        place - row_number() over (partition by till order by place) as run,
        count(*) over (partition by till) as all_doubled
    from doubled_receipts
),

runs as (
    select
        *,
        count(*) over one_run as size,
        -- A till that writes quantities, and repeats no line elsewhere, is unlikely to do so here.
        till_receipts - all_doubled
        + if(size = all_doubled and bool_or(has_quantity) over one_run, 90, 0) as singles
    from placed
    window one_run as (partition by till, run)
    qualify size >= 3 and is_beyond_chance(size, all_doubled - size, singles)
),

multiples as (
    select
        *,
        all_doubled - count(*) over (partition by till) as doubled,
        unnest(list_filter(range(2, 127), lambda k: (divisors >> k) & 1 = 1)) as copies
    from runs
),

inner_runs as (
    select
        *,
        place - row_number() over (partition by till, copies order by place) as inner_run
    from multiples
),

sure as (
    select
        *,
        count(*) over (partition by till, copies, inner_run) as inner_size,
        count(*) over (partition by till, copies, inner_run, day) as size_on_day
    from inner_runs
)

select
    till,
    day,
    receipt,
    max(copies) as copies
from sure
where
    inner_size >= 3
    and is_beyond_chance(inner_size, doubled, singles)
    -- Most exports hold whole days, so what reaches a little into another day must prove itself.
    and (size_on_day = day_receipts or (not has_no_order and (
        size_on_day = inner_size or pow(doubled / (doubled + singles + 1), size_on_day) < 1e-3
    )))
group by all
