-- Weights and customers, and impressions stored by visit. A customer is a hash of the log's id.
-- A null weight means that the log has none, and counts as 1.
alter table visit_groups add column weight double;
alter table visit_groups add column customer ubigint;

-- `daily_choices` gains the customer in its grain. `weight` and `squares` are sums over the visits.
alter table daily_choices add column customer ubigint;
alter table daily_choices add column weight double;
alter table daily_choices add column squares double;

-- A row with `items` stands for one row of the log for each of them, and has no product of its own.
-- Its `visited_at` is the last of theirs. A weight of 0 was left blank.
alter table impression_rows add column items integer[];
alter table impression_rows add column weight double;
alter table impression_rows add column customer ubigint;

-- One row per thing that a row of impressions may say of a product. `__none__` is the row that
-- stands for buying nothing.
create table impression_items (
    item integer not null,
    product varchar not null,
    is_available boolean not null,
    is_purchased boolean not null,
    is_return boolean not null
);
