"""Climbing a likelihood plus a prior."""
