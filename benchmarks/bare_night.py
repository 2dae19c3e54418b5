"""The flow's stages in a row with no orchestrator, for measuring or testing hundreds of nights."""

from collections.abc import Sequence
from datetime import date
from functools import partial
from pathlib import Path

from choicechain.pipeline.audit import audit
from choicechain.pipeline.batches import make_jobs
from choicechain.pipeline.night import Night, place_in_history
from choicechain.pipeline.outcome import Outcome, record
from choicechain.pipeline.publish import apply_retention, keep, mirror_to_postgres, publish
from choicechain.pipeline.solve import Batch, solve_batch
from choicechain.pipeline.suites import judge_by_bounds
from choicechain.pipeline.validate import validate
from choicechain.settings.loading import load_settings
from choicechain.support.locking import locked
from choicechain.support.workspace import Workspace
from choicechain.versions.publisher import recover
from choicechain.warehouse.aggregate import aggregate, counts_after
from choicechain.warehouse.ingest import ingest


def bare_night(
    root: Path,
    logs: Sequence[str],
    *overrides: str,
    as_of: date | None = None,
    only_forward: bool = False,
) -> Outcome:
    home, settings = Workspace(Path(root)), load_settings(None, overrides)
    with locked(home):
        recover(home.published)
        loaded = ingest(home, logs, settings, as_of)
        window = aggregate(home, settings, as_of)
        judged = partial(validate, window, settings, home.held, judge_by_bounds)
        night = Night(settings, loaded, window, judged)
        validation = night.validation
        place = place_in_history(home, night, only_forward=only_forward)
        if place.same:
            outcome = keep(home, night, place.same)
        else:
            jobs = make_jobs(
                window,
                validation,
                place.previous,
                lambda day: counts_after(home, settings, day, window.last_day),
            )
            candidates = solve_batch(Batch(jobs, settings))
            checks = audit(candidates, validation, settings)
            outcome = publish(home, night, place, candidates, checks)
        mirror_to_postgres(home, settings.publish)
        apply_retention(home, settings.publish)
        record(home, outcome)
    return outcome
