-- One row per load and day that counts. Where loads differ about a key, the greater `precedence`
-- wins: the export that reaches further, then the file written later. A content inherits both from
-- those that it overwrote, and beats them. Files written within a minute of each other were
-- probably copied or exported together, and their order says nothing.
create or replace temp table ranked_days as
with contents as (
    select
        live_days.load_id,
        live_days.day,
        max(coalesce(ledger.export_day, no_day())) over earlier as reach,
        max(coalesce(ledger.written_at, no_day())) over earlier as written_at,
        row_number() over (partition by day, ledger.path order by load_id desc) as age
    from live_days
    inner join ledger using (load_id)
    window earlier as (partition by day, ledger.path order by load_id)
),

gaps as (
    select
        *,
        written_at > lag(written_at) over by_time + interval 1 minute as is_after_gap
    from contents
    window by_time as (partition by day, reach order by written_at)
),

deliveries as (
    select
        *,
        count(*) filter (is_after_gap) over (partition by day, reach order by written_at)
            as delivery
    from gaps
)

select
    load_id,
    day,
    dense_rank() over (order by reach asc, delivery asc, age desc) as precedence
from deliveries
