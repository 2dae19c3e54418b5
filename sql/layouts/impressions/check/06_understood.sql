-- One row per row of `spelled`, a table or view of the file's text, as it was understood.
create or replace temp macro understood_impressions(spelled) as table
    with understood as (
        select
            *,
            coalesce(as_name(segment), 'all') as segment_name,
            as_product(product) as product_id,
            coalesce(as_flag(purchased), if(is_blank(purchased), false, null)) as is_bought,
            if(getvariable('has_available'), as_flag(available), true) as is_shown_available,
            if(
                getvariable('no_purchase_names') is null,
                names_no_purchase(product_id)
                and (getvariable('is_nothing_none') or not is_nothing(product_id)),
                list_contains(getvariable('no_purchase_names')::varchar[], lower(product_id))
            ) or product_id = '__none__' as is_none
        from query_table(spelled)
    )

    select
        *,
        if(is_none, '__none__', product_id) as item_name,
        is_bought and not is_none as is_purchased,
        (is_shown_available or is_bought) and not is_none as is_available,
        case when contains(purchased, '-') then as_number(purchased) < 0 end is true as is_return,
        case
            when problem is not null then fault(problem, null)
            when not is_keyed then fault('has no visit_id', null)
            when is_bad_id(segment_name) then fault(id_reason(segment_name, 'segment'), segment)
            when product_reason(product_id) is not null and is_none is not true
                then fault(product_reason(product_id), product)
            when is_bought is null
                then fault('has a value for purchased that is neither yes nor no', purchased)
            when is_shown_available is null and not (is_bought or is_none)
                then fault('has a value for available that is neither yes nor no', available)
            when bad_weight is not null then fault(weight_reason(bad_weight), bad_weight)
        end as fault
    from understood
