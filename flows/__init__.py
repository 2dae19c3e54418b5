"""Prefect flows: wiring only."""

from choicechain.support.prefect_defaults import switch_off_telemetry

switch_off_telemetry()
