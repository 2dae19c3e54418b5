-- One row per stored id on the days that are being settled.
create or replace temp view settling_keys as
select
    visit_keys.*,
    settling.precedence,
    hash(visit_keys.day, visit_keys.segment, visit_keys.visit_id) as key_hash
from visit_keys
inner join settling on visit_keys.load_id = settling.load_id and visit_keys.day = settling.day
