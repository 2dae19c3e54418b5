-- Format 1. A row with no date has the day 0001-01-01, so that days join by equality.

-- One row per content seen under a path. Rows of the other tables count only while their load is
-- here as `loaded`, which is what makes an interrupted run harmless.
create table ledger (
    load_id integer primary key,
    path varchar not null,
    stamp varchar not null,
    digest varchar not null,
    size bigint not null,
    head blob not null,
    folder varchar not null,
    reading varchar not null,
    status varchar not null,
    message varchar not null,
    seen_at timestamp not null,
    layout varchar,
    columns varchar[] not null,
    is_keyed boolean not null,
    first_day date,
    last_day date,
    export_day date,
    rows_read bigint not null,
    rows_loaded bigint not null,
    duplicates bigint not null,
    rows_rejected bigint not null,
    corrections bigint not null,
    successor_id integer
);

-- One row per load, day and segment that it has rows for.
create table load_days (
    load_id integer not null,
    day date not null,
    segment varchar
);

-- One row per day of a load that a later content of the same path replaces.
create table replaced_days (
    load_id integer not null,
    day date not null,
    by_load_id integer not null
);

-- One row per rejected row.
create table rejected_rows (
    load_id integer not null,
    line bigint not null,
    reason varchar not null,
    value varchar,
    cells varchar[] not null
);

-- One row per assortment. Its id is the MD5 of its products as a JSON array.
create table assortments (
    assortment_id uuid not null,
    products varchar[] not null
);

-- Visits layout: one row per load, day and group of rows that are equal but for their ids.
create table visit_groups (
    load_id integer not null,
    group_id bigint not null,
    day date not null,
    segment varchar not null,
    assortment_id uuid not null,
    bought varchar[] not null,
    visits bigint not null,
    row_count bigint not null
);

-- Visits layout: one row per row that has an id.
create table visit_keys (
    load_id integer not null,
    group_id bigint not null,
    day date not null,
    segment varchar not null,
    visit_id varchar not null,
    updated_at timestamp
);

-- Impressions layout: one row per row. A rejected row is kept to mark its visit as incomplete.
create table impression_rows (
    load_id integer not null,
    day date not null,
    segment varchar not null,
    visit_id varchar not null,
    product varchar,
    visited_at timestamp,
    is_available boolean,
    is_purchased boolean,
    is_return boolean,
    updated_at timestamp,
    is_rejected boolean not null
);

-- Shelf layout: one row per row, with null for what its file does not hold. Footfall with no
-- segment belongs to every segment.
create table shelf_rows (
    load_id integer not null,
    day date not null,
    segment varchar,
    store varchar not null,
    period varchar not null,
    product varchar,
    is_in_stock boolean,
    units bigint,
    footfall bigint,
    updated_at timestamp,
    is_rejected boolean not null
);

-- One row per day, segment, assortment and outcome, after duplicates and corrections are settled.
-- `has_footfall` is null outside the shelf layout.
create table daily_choices (
    day date not null,
    segment varchar not null,
    assortment_id uuid not null,
    outcome varchar not null,
    has_footfall boolean,
    visits hugeint not null
);

-- One row per day, segment and kind of thing that was left out or settled by a rule.
create table daily_tallies (
    day date not null,
    segment varchar,
    tally varchar not null,
    amount hugeint not null
);
