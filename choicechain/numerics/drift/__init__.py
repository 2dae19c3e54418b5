"""First choices that vary by day, in a log of visits. docs/uncertainty.md has the model."""
