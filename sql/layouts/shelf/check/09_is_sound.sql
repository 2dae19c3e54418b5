-- Whether no row of the files has a fault, and no file can have too many products.
set variable is_sound = (
    with faults as (
        select fault from period_texts
        union all
        select fault from product_texts
        union all
        select fault from amount_texts
    ),

    segments as (
        select distinct
            segment,
            segment_name
        from period_texts
    ),

    ranges as (
        select count(distinct texts.product) as products
        from shelf_texts as texts
        inner join segments on texts.segment is not distinct from segments.segment
        where texts.kind = 'product'
        group by segments.segment_name
    )

    select
        not exists (
            select 1 from faults
            where faults.fault is not null
        )
        and not exists (
            select 1 from ranges
            where ranges.products > getvariable('max_products')
        )
)
