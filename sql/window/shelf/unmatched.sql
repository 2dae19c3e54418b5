-- One row per store, and per product, that has receipts and no record of stock beside them,
-- where others have one.
select
    'store' as noun,
    store as unmatched
from shelf_periods
group by store
having
    bool_or(is_receipts and has_sales) and not bool_or(has_stock or has_moves)
    and (select bool_or(kept.has_stock or kept.has_moves) from shelf_periods as kept)
union distinct
select
    'product' as noun,
    fitted_as as unmatched
from shelf_products
where
    (select bool_or(shelf_periods.is_receipts) from shelf_periods)
    and (select bool_or(kept.has_stock) from shelf_products as kept)
group by segment, fitted_as
having bool_or(has_sales) and not bool_or(has_stock)
order by noun desc, unmatched asc
