-- One row per stored assortment, with its products under their new ids.
create or replace temp view fitted_assortments as
select
    assortments.assortment_id,
    coalesce(renumbered_assortments.products, assortments.products) as products
from assortments
left join renumbered_assortments using (assortment_id)
