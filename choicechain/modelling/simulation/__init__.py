"""Seeded logs from a known model."""
