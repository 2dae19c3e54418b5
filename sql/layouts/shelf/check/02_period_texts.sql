-- One row per load and spelling of a segment, store, period and footfall, with any fault.
create or replace temp table period_texts as
with texts as not materialized (
    select * from shelf_texts
    where kind = 'period'
),

times as (
    select
        cell,
        as_local_time(cell) as local_time,
        as_instant(cell, true) as instant
    from (
        select time_cell as cell from texts
        union
        select period as cell from texts
    ) as cells
),

understood as (
    select
        texts.*,
        as_name(segment) as segment_name,
        if(getvariable('has_store'), as_name(store), 'all') as store_name,
        business_day(day_times.local_time, time_cell, folder_day) as day,
        as_whole_number(visits) as footfall,
        -- The hour that comes twice when clocks go back is two periods, if offsets tell them apart.
        period_times.instant < if(
            getvariable('has_timezone'),
            period_times.local_time::timestamptz,
            max(period_times.instant) over (partition by load_id, store, period_times.local_time)
        ) as comes_again,
        if(
            getvariable('has_dated_periods'),
            period_times.local_time::varchar || if(comes_again, ' (first)', ''),
            as_name(period)
        ) as period_name
    from texts
    left join times as day_times on texts.time_cell = day_times.cell
    left join times as period_times on texts.period = period_times.cell
)

select
    load_id,
    problem,
    segment,
    store,
    period,
    time_cell,
    visits,
    row_count,
    day,
    store_name,
    period_name,
    footfall,
    coalesce(
        segment_name, if(getvariable('has_product') or getvariable('has_segment'), 'all', null)
    ) as segment_name,
    case
        when problem is not null then fault(problem, null)
        when store_name is null then fault('has no store', null)
        when is_bad_id(store_name) then fault(id_reason(store_name, 'store'), store)
        when is_bad_id(understood.segment_name)
            then fault(id_reason(understood.segment_name, 'segment'), segment)
        when day is null then fault(time_reason(time_cell), time_cell)
        when period_name is null then fault('has no period that can be read', period)
        when footfall < 0 or (footfall is null and not is_blank(visits))
            then fault(count_reason(visits, 'visits'), visits)
    end as fault
from understood
