"""Fitting a chain to a log of visits, and the errors of that fit."""
