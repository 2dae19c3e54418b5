-- The receipts layout.

create type receipt_part as enum('sales', 'stock', 'movements');

create type receipt_kind as enum(
    'sale', 'other', 'return', 'void', 'movement', 'count', 'flag', 'rejected'
);

-- One row per row of a file of receipts, stock counts or movements, which `part` tells apart.
-- `amount` is units sold or returned, stock on hand, or a change in stock. `other` is a sale whose
-- file gave it an unknown kind, and `flag` a count that says only whether there was any.
create table receipt_rows ( -- noqa: PRS
    load_id integer not null,
    day date not null,
    part receipt_part not null,
    store varchar not null,
    segment varchar not null,
    product varchar,
    -- Twice as fast to write as the dictionary that DuckDB would choose, and smaller.
    receipt_id varchar using compression zstd,
    happened_at timestamp not null,
    kind receipt_kind not null,
    amount double,
    price double,
    promoted boolean,
    covariates map (varchar, double),
    updated_at timestamp
);

-- One row per load, day and store of those rows.
create table receipt_spans (
    load_id integer not null,
    day date not null,
    part receipt_part not null,
    store varchar not null,
    first_at timestamp not null,
    last_at timestamp not null,
    has_ids boolean not null
);
