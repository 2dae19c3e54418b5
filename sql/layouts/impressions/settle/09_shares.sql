-- Into how many shares the tangled visits must be split, as their lists do not spill to disk.
set variable shares = (
    select ceil(coalesce(sum(coalesce(len(items), 1)), 0) / (1200 * $memory_mb))::integer
    from nearby_impressions
    semi join tangled_visits using (visit_id)
)
