"""Standard errors, and what the data determine."""
