-- One row per load, day and segment. A visit is one correction, however many products changed.
insert into settled_repeats
with versions as (
    select
        day,
        segment,
        min(load_id) as load_id
    from shown
    where row_count > 0
    group by day, segment, visit_id, product, is_available, is_purchased
),

corrected as (
    select
        day,
        segment,
        last_load_id as load_id,
        1 as corrections
    from corrected_visits
)

select * from repeats_of(shown, versions, corrected)
