-- One row per load, with all that the reading of its lists takes from the file as a whole: the
-- marks that could be its separator, and its products that elsewhere are words such as "none".
-- when: $is_bundle
insert into staged_ways
with spellings as (
    select distinct
        load_id,
        offered,
        chosen
    from raw_days
    where problem is null
),

lists as (
    select
        text,
        list_filter(
            products,
            lambda product: (
                means_no_purchase(product)
                and (len(products) > 1 or is_bracketed or product = '0')
            )
            or regexp_full_match(product, '(?i)(grand )?totals?:?')
        ) as words,
        contains(text, '|') or regexp_matches(text, '^\s*(c\(|[\[{(])') as has_bar
    from parsed_lists
),

offers as (
    select
        spellings.load_id,
        bool_or(lists.has_bar) as has_bar,
        bool_or(contains(spellings.offered, ';')) as offers_semicolon,
        bool_or(contains(spellings.offered, ',')) as offers_comma,
        bool_or(contains(spellings.chosen, ';')) is true as chooses_semicolon,
        bool_or(contains(spellings.chosen, ',')) is true as chooses_comma,
        list(distinct lists.words) filter (len(lists.words) > 0) as words
    from spellings
    left join lists on spellings.offered = lists.text
    group by all
)

select
    load_id,
    case
        when has_bar then '|'
        when offers_semicolon and not chooses_semicolon then ';'
        when offers_comma and not chooses_comma then ','
        else '|'
    end || coalesce(list_sort(list_distinct(flatten(words))), [])::varchar as way
from offers
