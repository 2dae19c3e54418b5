"""All settings, by section."""

from choicechain.settings.answers import ForecastSettings, ReportSettings
from choicechain.settings.checking import CheckSettings
from choicechain.settings.modelling import AuditSettings, CoverageSettings, SolverSettings
from choicechain.settings.operating import (
    AlertSettings,
    ComputeSettings,
    PublishSettings,
    ScheduleSettings,
)
from choicechain.settings.planning import PlanSettings
from choicechain.settings.reading import FeedSettings, InputSettings, RangeSettings, WindowSettings
from choicechain.settings.section import Section


class Settings(Section):
    input: InputSettings = InputSettings()
    window: WindowSettings = WindowSettings()
    range: RangeSettings = RangeSettings()
    feed: FeedSettings = FeedSettings()
    coverage: CoverageSettings = CoverageSettings()
    checks: CheckSettings = CheckSettings()
    solver: SolverSettings = SolverSettings()
    audit: AuditSettings = AuditSettings()
    plan: PlanSettings = PlanSettings()
    forecast: ForecastSettings = ForecastSettings()
    report: ReportSettings = ReportSettings()
    publish: PublishSettings = PublishSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    alerts: AlertSettings = AlertSettings()
    compute: ComputeSettings = ComputeSettings()
