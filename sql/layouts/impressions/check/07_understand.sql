-- One row per such group, as it was understood.
create or replace temp table staged_spellings as
from understood_impressions(raw_spellings)
