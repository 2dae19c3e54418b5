"""Counts for a night."""
