-- One row per segment: the figures of its counts that the validation suites judge.
with counts as not materialized (
    select
        assortments.*,
        outcomes.chosen,
        outcomes.visits
    from outcomes
    inner join assortments on outcomes.place = assortments.place
),

totals as (
    select
        segment,
        sum(visits)::double as visits,
        count(distinct place) as assortments,
        count(*) filter (
            where (visits > 0 and (chosen = $no_purchase or chosen in offered)) is not true
        ) + count(*) - count(distinct row(place, chosen)) as invalid_outcomes
    from counts
    group by all
),

offers as (
    select
        segment,
        unnest(offered) as product
    from assortments
),

sold as (
    select distinct
        segment,
        chosen as product
    from counts
),

products as (
    select
        offers.segment,
        offers.product,
        count(*) as assortments,
        bool_or(sold.product is not null) as is_sold
    from offers
    left join sold on offers.segment = sold.segment and offers.product = sold.product
    group by all
)

select
    totals.segment,
    totals.visits,
    totals.assortments,
    totals.invalid_outcomes,
    count(*) filter (where products.is_sold) as sold,
    count(*) filter (where not products.is_sold) as never_sold,
    count(*) filter (where products.assortments = totals.assortments) as never_missing
from totals
inner join products on totals.segment = products.segment
group by all
order by totals.segment
