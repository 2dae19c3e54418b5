-- One row per segment with dates: its last day, its thinnest recent day, and the recent day whose
-- no-purchase share moved most. A change within four standard errors is taken for chance.
with totals as (
    select
        segment,
        day,
        sum(visits)::double as visits,
        coalesce(sum(visits) filter (outcome = '__none__'), 0)::double as no_purchases
    from past_choices
    where is_used and day <> no_day()
    group by all
),

spans as (
    select
        segment,
        min(day) as first_day,
        max(day) as last_day
    from totals
    group by all
    having max(day) >= $first_day
),

calendar as (
    select
        segment,
        last_day,
        unnest(generate_series(
            greatest(first_day, last_day - ($recent_days + 28)::integer), last_day, interval 1 day
        ))::date as day
    from spans
),

days as (
    select
        calendar.*,
        coalesce(totals.visits, 0) as visits,
        coalesce(totals.no_purchases, 0) as no_purchases
    from calendar
    left join totals on calendar.segment = totals.segment and calendar.day = totals.day
),

-- The usual volume is that of the same weekday, once there are two of them to go by.
compared as (
    select
        today.segment,
        today.day,
        today.visits,
        today.no_purchases / nullif(today.visits, 0) as day_share,
        sum(earlier.no_purchases) / nullif(sum(earlier.visits), 0) as usual_share,
        sum(earlier.visits) as visits_before,
        if(
            count(*) >= 14,
            median(earlier.visits) filter ((today.day - earlier.day) % 7 = 0),
            median(earlier.visits)
        ) as usual_visits
    from days as today
    inner join days as earlier
        on today.segment = earlier.segment and today.day - earlier.day between 1 and 28
    where today.last_day - today.day < $recent_days
    group by today.segment, today.day, today.visits, today.no_purchases
    having count(*) >= 3
),

judged as (
    select
        *,
        visits < $min_volume * usual_visits
        and usual_visits - visits > 4 * sqrt(usual_visits) as is_thin,
        abs(day_share - usual_share) > greatest($max_jump, 4 * sqrt(
            (day_share + usual_share) / 2 * (1 - (day_share + usual_share) / 2)
            * (1 / visits + 1 / visits_before)
        )) as is_jump
    from compared
)

select
    spans.segment,
    spans.last_day,
    arg_max(
        struct_pack(judged.day, judged.visits, judged.usual_visits, judged.is_thin),
        (judged.is_thin, -judged.visits / judged.usual_visits, judged.day)
    ) filter (judged.usual_visits > 0) as volume,
    arg_max(
        struct_pack(judged.day, judged.day_share, judged.usual_share, judged.is_jump),
        (judged.is_jump, abs(judged.day_share - judged.usual_share), judged.day)
    ) filter (judged.day_share + judged.usual_share > 0) as no_purchase
from spans
left join judged on spans.segment = judged.segment
group by spans.segment, spans.last_day
order by spans.segment
