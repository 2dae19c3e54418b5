-- Format 7. What readings say of products.

-- One row per load and name of a product that has a lasting id, or that may be a charge. `product`
-- is what its rows are stored under, and `label` what that file calls it.
create table product_names (
    load_id integer not null,
    product varchar not null,
    product_key varchar,
    label varchar,
    is_charge boolean,
    last_at timestamp
);
