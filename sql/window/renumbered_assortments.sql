-- One row per stored assortment with a renumbered product, under the new ids. Those that have
-- become equal share the id `fitted_as`.
create or replace temp table renumbered_assortments as
with members as (
    select
        assortment_id,
        unnest(products) as product
    from assortments
    where exists (select 1 from new_ids)
),

renamed as (
    select
        members.assortment_id,
        list_sort(list(distinct coalesce(new_ids.new_id, members.product))) as products
    from members
    left join new_ids using (product)
    group by all
    having bool_or(
        new_ids.new_id is not null or members.product in (select ids.new_id from new_ids as ids)
    )
)

select
    *,
    min(assortment_id) over (partition by products) as fitted_as
from renamed
