"""Validate: judge each segment's aggregates, and its coverage of the identifying design."""
