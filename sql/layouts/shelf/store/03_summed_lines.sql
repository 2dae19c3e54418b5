-- One row per file of lines, store, period and product. A return cancels no sale, so a period's
-- returns are a row of their own, with no product.
-- when: exists (from files_of_lines)
-- mode: streaming
insert into shelf_rows by name
select
    load_id,
    day,
    segment,
    store,
    period,
    if(units < 0 and is_in_stock is null, null, product) as product,
    batch,
    coalesce(bool_and(is_in_stock) filter (is_counted(on_hand)), bool_and(is_in_stock))
        as is_in_stock,
    min(on_hand) as on_hand,
    coalesce(sum(units::decimal(28, 9)) filter (units > 0), sum(units::decimal(28, 9))) as units,
    round(coalesce(
        sum(price * units) filter (units > 0) / sum(units) filter (units > 0 and price is not null),
        max(price) filter (units = 0)
    ), 9) as price,
    bool_or(promoted) filter (units >= 0) as promoted,
    max(covariates) filter (units >= 0) as covariates,
    max(footfall) as footfall,
    max(updated_at) as updated_at,
    count(*) as line_count,
    false as is_rejected
from staged_rows
where fault is null and list_contains(getvariable('files_of_lines'), load_id)
group by all
