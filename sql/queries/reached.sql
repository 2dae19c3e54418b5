-- One row: the latest day that a query has given. A day that had not yet come is a slip, and
-- would keep every later run from asking for the real ones.
select max(load_days.day) as last_day
from load_days
inner join ledger on load_days.load_id = ledger.load_id
where
    ledger.path = $path
    and ledger.status = 'loaded'
    and load_days.day > no_day()
    and load_days.day <= ledger.seen_at::date + 1
