-- One row per load, day and store that repeats another load: at least half of its items that the
-- other could hold are there. Files of two tills, or of two departments, share few and add up.
create or replace temp table overlapping_spans as
with items as (
    select
        load_id,
        day,
        store,
        part,
        receipt,
        item,
        bool_and(is_keyed) as is_keyed,
        min(happened_at) as happened_at
    from contested_rows
    group by all
),

compared as (
    select
        *,
        count(*) over (partition by day, store, part, receipt, item) > 1 as is_shared,
        min(load_id) over versions < max(load_id) over versions as has_rival
    from items
    window versions as (partition by day, store, part, receipt)
)

select
    compared.load_id,
    compared.day,
    compared.store,
    compared.part
from compared
where
    compared.has_rival
    or exists (
        select 1 from contested_spans as other
        where
            not compared.is_keyed
            and other.load_id <> compared.load_id
            and other.day = compared.day
            and other.store = compared.store
            and other.part = compared.part
            and compared.happened_at between other.first_at and other.last_at
    )
group by all
having avg(compared.is_shared::integer) >= 0.5
