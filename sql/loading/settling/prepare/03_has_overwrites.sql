-- Whether any path of these loads has several contents that count. Most runs need look no further.
set variable has_overwrites = (
    select count(*) > count(distinct path)
    from ledger
    where
        status = 'loaded'
        and path in (
            select moved.path from ledger as moved
            where moved.load_id in (select unnest($load_ids::integer[]))
        )
)
