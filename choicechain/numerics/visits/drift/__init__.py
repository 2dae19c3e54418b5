"""First choices that vary by day, in a log of visits. docs/visits.md has the model."""
