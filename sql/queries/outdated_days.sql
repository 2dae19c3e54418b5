-- One row per answer and stored day that two later answers replace, or that never counted. A
-- shelf's separate sales stay whole: all their rows say which stores and segments they speak for.
create or replace temp table outdated_days as
select
    replaced_days.load_id,
    replaced_days.day
from replaced_days
semi join load_days
    on replaced_days.load_id = load_days.load_id and replaced_days.day = load_days.day
inner join ledger as replacing on replaced_days.by_load_id = replacing.load_id
inner join ledger as answer on replaced_days.load_id = answer.load_id
where
    replacing.status = 'loaded'
    and list_contains($paths, answer.path)
    and (answer.layout <> 'shelf' or list_has_any(answer.columns, ['in_stock', 'out_of_stock']))
group by replaced_days.load_id, replaced_days.day
having count(distinct replacing.load_id) > 1 or bool_or(replacing.load_id = answer.load_id)
