-- One row per day, segment and kind of visit. A rejected row spoils its visit until another load
-- gives that product's row.
create or replace temp table tangled_kinds as
with standing as (
    select
        shown.*,
        coalesce(corrected_visits.load_id = shown.load_id, true) as is_winning
    from shown
    left join corrected_visits using (day, segment, visit_id)
    where is_winning or corrected_visits.is_patch
),

products as (
    select
        day,
        segment,
        visit_id,
        product,
        bool_or(is_winning) as is_winner,
        arg_max(is_available, (is_winning, is_available)) as is_available,
        arg_max(is_purchased, (is_winning, is_purchased)) as is_purchased,
        bool_or(is_return) as is_return,
        bool_and(is_rejected) as is_rejected
    from standing
    group by day, segment, visit_id, product
),

visits as (
    select
        day,
        segment,
        list_sort(coalesce(list(product) filter (is_available), [])) as products,
        list_sort(coalesce(
            list(product) filter (is_purchased and is_winner),
            list(product) filter (is_purchased),
            []
        )) as bought,
        count(*) filter (is_return) as returned,
        bool_or(product = '__none__') as has_none_row,
        bool_or(is_rejected) as is_rejected,
        any_value(visit_weights.weight) as weight,
        any_value(visit_weights.customer) as customer
    from products
    left join visit_weights using (day, segment, visit_id)
    group by day, segment, visit_id
)

select
    *,
    assortment_id_of(products) as assortment_id,
    count(*) as visits
from visits
group by all
