-- One row per load, product and what the reading says of it.
insert into product_names by name
with texts as (
    select
        load_id,
        product,
        product_key,
        product_label,
        product_name,
        is_charge,
        max(coalesce(local_time, folder_day)) as last_at
    from source_cells
    group by all
)

select
    load_id,
    as_product(product) as product,
    as_name(product_key) as product_key,
    as_product(product_label) as label,
    as_flag(is_charge) or names_a_charge(product_name) as is_charge,
    last_at
from texts
where
    as_product(product) is not null
    and (as_name(product_key) is not null or as_flag(is_charge) or names_a_charge(product_name))
