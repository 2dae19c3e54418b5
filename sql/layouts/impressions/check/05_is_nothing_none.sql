-- Files that differ in this are checked again, apart.
set variable is_nothing_none = (select count(*) filter (way = 'nothing') > 0 from staged_ways)
