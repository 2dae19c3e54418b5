-- One row per raw group, as it was understood, or with its fault.
create or replace temp table staged_groups as
with understood as (
    select
        raw_groups.*,
        raw_groups.rowid as group_id,
        lists.reason as list_reason,
        coalesce(as_name(raw_groups.segment), 'all') as segment_name,
        coalesce(len(lists.products), 0) as size,
        coalesce(lists.assortment_id, assortment_id_of([]::varchar[])) as assortment_id,
        if($has_visits, as_whole_number(raw_groups.visits), 1) as visit_count,
        if(getvariable('has_weight'), as_weight(raw_groups.weight), null) as visit_weight,
        if($has_customer_id, as_customer(raw_groups.customer_id), null) as customer,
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
    segment_name as segment,
    assortment_id,
    bought,
    visit_count as visits,
    visit_weight as weight,
    customer,
    has_id as is_keyed,
    case
        when problem is not null then fault(problem, null)
        when is_bad_id(segment_name) then fault(id_reason(segment_name, 'segment'), segment)
        when list_reason is not null then fault(list_reason, offered)
        when bought is null and is_split_id
            then fault('chose either several products or one whose id holds the separator', chosen)
        when bought is null then fault('chose a product that was not offered', chosen)
        when visit_count is null or visit_count < 0
            then fault(count_reason(visits, 'visits'), visits)
        when getvariable('has_weight') and visit_weight is null
            then fault(weight_reason(understood.weight), understood.weight)
        when size = 0 and not has_id and visits is null and not $has_times
            then fault('offers nothing', null)
    end as fault
from understood
