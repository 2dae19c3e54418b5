-- One row per row of the log, for one share of the tangled visits.
create or replace temp table impressions_share as
with stored as (
    select
        * exclude (items, key_hash),
        unnest(coalesce(items, [null])) as item
    from nearby_impressions
    semi join tangled_visits using (visit_id)
    where hash(visit_id) % $shares = $share
)

select
    stored.* exclude (item, product, is_available, is_purchased, is_return),
    coalesce(items.product, stored.product) as product,
    coalesce(items.is_available, stored.is_available) as is_available,
    coalesce(items.is_purchased, stored.is_purchased) as is_purchased,
    coalesce(items.is_return, stored.is_return) as is_return
from stored
left join impression_items as items on stored.item = items.item
