-- One row per lasting id in the files, with the product that its rows are stored under: the first
-- name that it was met by, and the id too if another has that name. A window gives it its latest.
create or replace temp table staged_keys as
with known as (
    select
        product_key as key,
        min(product) as product
    from product_names
    where product_key is not null
    group by all
),

texts as (
    select distinct
        product_key,
        product
    from read_rows
    where left_out is null
),

met as (
    select
        as_name(product_key) as key,
        min(as_product(product)) as label
    from texts
    where key is not null and key not in (select known.key from known)
    group by all
)

select * from known
union all
select
    key,
    if(
        label in (select known.product from known) or key > min(key) over (partition by label),
        label || ' (' || key || ')',
        label
    ) as product
from met
