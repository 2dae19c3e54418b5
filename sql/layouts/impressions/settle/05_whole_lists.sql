-- One row per distinct list of items among those visits. A product shown twice was bought if
-- either row says so.
create or replace temp table whole_lists as
with lists as (
    select
        items,
        row_number() over () as list_id
    from (select distinct items from whole_visits) as distinct_lists
),

products as (
    select
        shown.list_id,
        impression_items.product,
        bool_or(impression_items.is_available) as is_available,
        bool_or(impression_items.is_purchased) as is_purchased,
        bool_or(impression_items.is_return) as is_return
    from (select list_id, unnest(items) as item from lists) as shown  -- noqa: LT09
    inner join impression_items on shown.item = impression_items.item
    group by all
),

visits as (
    select
        list_id,
        list_sort(coalesce(list(product) filter (is_available), [])) as products,
        list_sort(coalesce(list(product) filter (is_purchased), [])) as bought,
        count(*) filter (is_return) as returned,
        bool_or(product = '__none__') as has_none_row,
        count(*) as named
    from products
    group by all
)

select
    lists.items,
    visits.* exclude (list_id, named),
    assortment_id_of(visits.products) as assortment_id,
    len(lists.items) - visits.named as duplicates
from visits
inner join lists on visits.list_id = lists.list_id
