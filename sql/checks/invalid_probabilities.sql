-- One row per distribution (λ, or a row of ρ) that is not one.
with entries as (
    select
        segment,
        $no_purchase as from_product,
        probability,
        std_error
    from arrivals
    union all
    select
        segment,
        from_product,
        probability,
        std_error
    from transitions
)

select
    segment,
    from_product
from entries
group by all
having
    not bool_and((probability between 0 and 1 and isfinite(std_error) and std_error >= 0) is true)
    or abs(sum(probability) - 1) > 1e-9
