-- One row per assortment in the table `$source` that is not stored yet.
insert into assortments
select distinct on (assortment_id)
    assortment_id,
    products
from query_table($source)
where assortment_id not in (select assortments.assortment_id from assortments)
