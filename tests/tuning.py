"""Running one module of the numerics with other constants."""

from dataclasses import replace


def retune(monkeypatch, module, group, **constants):
    monkeypatch.setattr(module, group, replace(getattr(module, group), **constants))
