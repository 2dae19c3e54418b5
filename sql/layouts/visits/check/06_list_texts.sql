-- One row per distinct text that may be a list of products.
create or replace temp table list_texts as
select offered as text
from raw_groups
where offered is not null
union
select chosen as text
from raw_groups
where chosen is not null
