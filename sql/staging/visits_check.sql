-- `staged_groups` has one row per raw group, as it was understood, or with its fault.
create or replace temp table file_products as
select distinct unnest(products) as product
from parsed_lists
where
    (len(products) > 1 or is_bracketed or not means_no_purchase(products[1]) or products[1] = '0')
    and not (
        regexp_full_match(text, '(?i)\s*(grand )?totals?:?\s*')
        and text not in (
            select raw_groups.chosen from raw_groups
            where raw_groups.chosen <> ''
        )
    )
    and text in (
        select raw_groups.offered from raw_groups
        where raw_groups.problem is null
    );

-- A lone NULL or Total where the products should be is a product only if a longer list has it.
create or replace temp table staged_lists as
with lists as (
    select
        text,
        is_bracketed,
        problem,
        products as items,
        len(products) = 1 and products[1] not in (select product from file_products) as is_word
    from parsed_lists
)

select
    text,
    is_bracketed,
    if(is_word, [], items) as products,
    assortment_id_of(if(is_word, [], items)) as assortment_id,
    case
        when problem is not null then 'has a list that ' || problem
        when is_word and not means_no_purchase(items[1]) then 'is a row of totals'
        else list_max(list_transform(items, lambda item: product_reason(item)))
    end as reason
from lists;

create or replace temp table staged_choices as
with choices as (
    select
        text,
        is_bracketed,
        products,
        if(is_bracketed and len(products) = 1, products[1], clean_id(text)) as word
    from parsed_lists
    where text in (select raw_groups.chosen from raw_groups)
)

select
    *,
    clean_id(text) as whole,
    len(products) = 0
    or word = '__none__'
    or (means_no_purchase(word) and word not in (select product from file_products)) as is_none,
    is_bracketed or getvariable('is_separator_given') as is_list
from choices;

create or replace temp table staged_groups as
with understood as (
    select
        raw_groups.*,
        raw_groups.rowid as group_id,
        lists.reason as list_reason,
        coalesce(len(lists.products), 0) as size,
        coalesce(lists.assortment_id, assortment_id_of([]::varchar[])) as assortment_id,
        if(getvariable('has_visits'), as_whole_number(raw_groups.visits), 1) as visit_count,
        case
            when raw_groups.chosen is null or choices.is_none then []
            when list_contains(lists.products, choices.whole) then [choices.whole]
            when choices.is_list and list_has_all(lists.products, choices.products)
                then choices.products
        end as bought,
        -- Unlike AND, CASE spares the other rows the slow test.
        case
            when len(choices.products) > 1 and not lists.is_bracketed
                then list_has_all(lists.products, choices.products)
        end as is_split_id
    from raw_groups
    left join staged_lists as lists on raw_groups.offered = lists.text
    left join staged_choices as choices on raw_groups.chosen = choices.text
)

select
    group_id,
    coalesce(as_name(segment), 'all') as segment,
    assortment_id,
    bought,
    visit_count as visits,
    has_id as is_keyed,
    case
        when problem is not null then fault(problem, null)
        when list_reason is not null then fault(list_reason, offered)
        when bought is null and is_split_id
            then fault('chose either several products or one whose id holds the separator', chosen)
        when bought is null then fault('chose a product that was not offered', chosen)
        when visit_count is null or visit_count < 0
            then fault(count_reason(visits, 'visits'), visits)
        when size = 0 and not has_id and visits is null and not getvariable('has_times')
            then fault('offers nothing', null)
    end as fault
from understood;

create or replace temp table staged_days as
select
    spelled.day,
    spelled.row_count,
    staged_groups.* exclude (fault),
    staged_groups.fault is not null or spelled.day is null as is_rejected
from with_group(raw_days) as spelled
inner join staged_groups on spelled.group_id = staged_groups.group_id;

create or replace temp view staged_rows as
select
    spelled.line,
    spelled.cells,
    coalesce(
        staged_groups.fault,
        if(spelled.day is null, fault(time_reason(spelled.time_cell), spelled.time_cell), null)
    ) as fault
from with_group(source_rows) as spelled
inner join staged_groups on spelled.group_id = staged_groups.group_id;

create or replace temp table staged_summary as
select
    day,
    segment,
    is_keyed,
    is_rejected,
    sum(row_count)::bigint as row_count
from staged_days
group by all;

create or replace temp view staged_products as
with offers as (
    select distinct
        segment,
        assortment_id
    from staged_days
    where not is_rejected
)

select distinct
    offers.segment,
    unnest(staged_lists.products) as product
from offers
inner join staged_lists on offers.assortment_id = staged_lists.assortment_id;
