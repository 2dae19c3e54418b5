"""The settings of reading logs and selecting days from them."""

from typing import Literal

from pydantic import Field, PositiveInt

from choicechain.settings.section import Names, Section


class InputSettings(Section):
    paths: Names = Field((), description="Files, folders or globs to load when a run names none.")
    no_purchase: Literal["auto", "recorded", "absent"] = Field(
        "auto", description="Whether the log records visits that bought nothing."
    )
    timezone: str = Field("UTC", description="The time zone of the business day.")


class WindowSettings(Section):
    days: PositiveInt | None = Field(None, description="Business days to fit; unset, all.")


class RangeSettings(Section):
    days: PositiveInt = Field(
        28, description="The current range is what was offered in the window's last so many days."
    )
    products: Names = Field((), description="The current range as a list, instead.")


class FeedSettings(Section):
    pass
