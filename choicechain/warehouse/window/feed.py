"""Checks on the feed itself: has it stopped, thinned, or changed what it records?"""

from datetime import date
from typing import Any

from choicechain.settings.reading import FeedCheck, FeedSettings
from choicechain.support.checks import Check, judge
from choicechain.support.vocabulary import counted
from choicechain.warehouse.database import Database, query
from choicechain.warehouse.window.selection import Window


def check_feed(database: Database, window: Window, settings: FeedSettings) -> list[Check]:
    """Return three checks for each segment that has dates."""
    if window.as_of is None:
        return []
    parameters = {
        "first_day": window.first_day,
        "recent_days": settings.recent_days,
        "min_volume": settings.min_volume,
        "max_jump": settings.max_no_purchase_jump,
    }
    segments = database.execute(query("checks/feed"), parameters).fetchall()
    return [
        check
        for segment, last_day, volume, no_purchase in segments
        for check in (
            _fresh(segment, last_day, window.as_of, settings),
            _volume(segment, volume, settings),
            _no_purchase(segment, no_purchase, settings),
        )
    ]


def _fresh(segment: str, last_day: date, as_of: date, settings: FeedSettings) -> Check:
    age = (as_of - last_day).days
    expected = f"a visit within {counted(settings.max_stale_days, 'day')} of {as_of}"
    alarm = (
        f"The feed is stale: its last visit was on {last_day}, {counted(age, 'day')} before "
        f"{as_of}. Check that the export still runs."
    )
    is_stale = age > settings.max_stale_days
    return _check(segment, "feed_fresh", expected, str(last_day), alarm * is_stale, settings)


def _volume(segment: str, day: dict[str, Any] | None, settings: FeedSettings) -> Check:
    expected = f"at least {settings.min_volume:.0%} of a day's usual visits"
    if day is None:
        return Check(segment, "feed_volume", "skipped", expected, "too few days to compare")
    observed = f"{day['visits']:,.0f} visits on {day['day']}, usually {day['usual_visits']:,.0f}"
    alarm = f"The volume is low: {observed}. Check for a missing or partial file."
    return _check(segment, "feed_volume", expected, observed, alarm * day["is_thin"], settings)


def _no_purchase(segment: str, day: dict[str, Any] | None, settings: FeedSettings) -> Check:
    expected = f"a no-purchase share within {settings.max_no_purchase_jump:g} of the usual"
    if day is None:
        return Check(segment, "feed_no_purchase", "skipped", expected, "no share to compare")
    observed = f"{day['day_share']:.1%} on {day['day']}, usually {day['usual_share']:.1%}"
    alarm = f"The no-purchase share jumped: {observed}. Check for lost sales rows or robot traffic."
    return _check(segment, "feed_no_purchase", expected, observed, alarm * day["is_jump"], settings)


def _check(
    segment: str, name: FeedCheck, expected: str, observed: str, alarm: str, settings: FeedSettings
) -> Check:
    outcome = judge(not alarm, is_gate=name in settings.gates)
    return Check(segment, name, outcome, expected, observed, alarm)
