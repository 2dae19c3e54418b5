-- One row per file, by its first rows: the decimal mark of its column `weight`, and any reason to
-- doubt that it weights the visits. A column that input.columns.weight names is never doubted.
-- when: $has_weight and $weights
create or replace temp table weight_ways as
with head as (
    select
        load_id,
        line,
        [segment, day::varchar, visit_id] as visit,
        weight,
        chosen,
        purchased
    from source_rows
    limit if($is_bundle, null, 2048)  -- noqa: AM09
),

sampled as (
    select
        *,
        row_number() over (partition by load_id order by line) as place
    from head
    qualify place <= 2048
),

cells as (
    select
        load_id,
        if($has_purchased, visit, [place::varchar]) as visit,
        if(is_blank(weight), null, tidy(weight)) as cell,
        coalesce(as_flag(purchased), not means_no_purchase(tidy(chosen))) as is_bought,
        -- Before three digits a mark is the decimal one only if it cannot group thousands.
        case
            when regexp_matches(cell, '\..*\.|,.*,') then null
            when regexp_full_match(cell, '.*[.,](\d\d?|\d{4,})|(0?|\d{4,}|.*[.,]\d{3})[.,]\d{3}')
                then regexp_extract(cell, '([.,])\d+$', 1)
        end as mark
    from sampled
),

visits as (
    select
        load_id,
        count(cell) as filled,
        count(distinct cell) as kinds,
        count(*) filter (regexp_full_match(cell, '[-+\d\s.,\x27’eE]+')) as numbers,
        bool_or(is_bought) is not true as is_lost,
        bool_or(regexp_matches(cell, '[1-9]')) is true as is_weighed,
        min(mark) as first_mark,
        max(mark) as last_mark
    from cells
    group by load_id, visit
)

select
    load_id,
    coalesce(
        $decimal_mark,
        if(min(first_mark) = max(last_mark), min(first_mark), null),
        if(contains(getvariable('unsure_marks'), ','), null, '.')
    ) as mark,
    case
        when $is_weight_named then null
        when 2 * sum(numbers) <= sum(filled) then 'does not hold numbers'
        when 10 * count_if(kinds > 1) > count_if(filled > 1)
            then 'differs between the rows of a visit, as a product''s weight would'
        -- Fewer than three visits that lack a weight may be slips, which are rejected.
        when count_if(is_lost) >= 3 and 10 * count_if(is_lost and is_weighed) < count_if(is_lost)
            then 'is empty or 0 wherever nothing was bought, as a basket''s weight would be'
    end as doubt
from visits
group by load_id
