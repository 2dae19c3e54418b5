-- One row: whether any visit or sale has no date.
select
    exists (select 1 from daily_choices where day = no_day())
    or exists (select 1 from shelf_cover where day = no_day()) as has_undated
