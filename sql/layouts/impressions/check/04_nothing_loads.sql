-- One row per load in which the product Nothing stands for buying nothing. It is a brand too, so
-- all visits must choose some row, and all show it or only those that chose it. A few may be cut
-- short by the file's ends.
-- when: $no_purchase_names is null and exists (from raw_spellings where is_nothing(product))
insert into staged_ways
with visits as (
    select
        load_id,
        coalesce(bool_or(as_flag(purchased)), false) as has_choice,
        bool_or(is_nothing(product)) as is_shown,
        coalesce(bool_or(is_nothing(product) and as_flag(purchased)), false) as is_chosen
    from spelled_rows
    where is_keyed and problem is null
    group by load_id, visit_id
)

select
    load_id,
    'nothing' as way
from visits
group by load_id
having
    bool_or(is_shown)
    and avg(has_choice::integer) > 0.95
    and (avg(is_shown::integer) > 0.95 or bool_and(is_shown = is_chosen))
