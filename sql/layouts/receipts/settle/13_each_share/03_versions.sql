-- One row per load and receipt that several loads hold. Rivals are copies, of which the best is
-- kept; the others are parts of one receipt, and are all kept.
create or replace temp table receipt_versions as
with versions as (
    select
        load_id,
        day,
        store,
        part,
        receipt,
        min(segment) as segment,
        count(*) filter (kind <> 'rejected') as row_count,
        sum(abs(amount)) as amount,
        sum(hash(product, kind, amount)) as contents_hash,
        sum(hash(happened_at, segment, price, promoted)) as rest,
        coalesce(max(updated_at), '-infinity') as updated_at,
        max(precedence) as precedence,
        bool_and(is_keyed) as is_keyed,
        bool_or(is_first) as is_first,
        bool_or(kind = 'void') as is_void,
        bool_or(kind = 'rejected') as is_rejected
    from contested_rows
    group by all
),

files as (
    select
        load_id,
        path,
        first_day
    from ledger
),

compared as (
    select
        versions.*,
        count(distinct files.path) over copies < count(*) over copies as is_overwritten,
        is_overwritten
        or bool_or(overlap.load_id is not null) over copies
        or (is_keyed and min(updated_at) over copies < max(updated_at) over copies) as is_rival,
        -- An export may begin in the middle of a receipt, or of equal lines with no id. One that
        -- overwrote another, and begins where that did, has fewer lines by intent.
        case
            when not is_overwritten then is_first or not is_keyed
            when is_first and day = files.first_day
                then day > min(files.first_day) over copies or not bool_and(is_first) over copies
            else false
        end and row_count < max(row_count) over copies as is_cut
    from versions
    inner join files using (load_id)
    left join overlapping_spans as overlap using (load_id, day, store, part)
    window copies as (partition by day, store, part, receipt)
    qualify count(*) over copies > 1
)

select
    *,
    is_rival and row_number() over (
        partition by day, store, part, receipt
        order by
            (
                not is_rejected, updated_at, not is_cut, precedence, is_void, amount, contents_hash,
                rest
            ) desc,
            load_id asc
    ) > 1 as is_dropped
from compared
