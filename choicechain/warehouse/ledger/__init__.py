"""What was seen, replaced and withdrawn."""
