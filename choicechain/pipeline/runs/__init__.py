"""Around a run: what is checked first, how it ended, and who is told."""
