-- One row per assortment among them that is not stored yet.
insert into assortments
from new_assortments(tangled_kinds)
