-- One row per product id that stands for another: a name that a lasting id has had, for its latest.
-- Of two lasting ids in one file that end with one name, the one that was seen last keeps it. Two
-- that no file has together are one item that was made anew.
with names as (
    select product_names.* from product_names
    inner join ledger using (load_id)
    where ledger.status = 'loaded' and product_names.product_key is not null
),

latest as (
    select
        product_key,
        arg_max(label, (last_at, label)) as label,
        max(last_at) as last_at
    from names
    group by all
),

seen as (
    select
        load_id,
        product_key
    from names
),

outranked as (
    select product_key
    from latest
    inner join seen using (product_key)
    qualify rank() over (partition by load_id, label order by last_at desc, product_key asc) > 1
),

unique_names as (
    select
        product_key,
        if(product_key in (from outranked), label || ' (' || product_key || ')', label) as new_id
    from latest
),

ids as (
    select
        product_key,
        last_at,
        unnest([product, label]) as product,
        unnest([true, false]) as is_stored
    from names
)

select
    product,
    arg_max(new_id, (is_stored, product = new_id, last_at, new_id)) as latest_id
from ids
inner join unique_names using (product_key)
group by product
having latest_id <> product
