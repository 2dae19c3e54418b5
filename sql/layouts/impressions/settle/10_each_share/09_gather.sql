-- One row per such kind, beside those of the whole visits.
insert into impression_visits by name
select * exclude (products)
from tangled_kinds
