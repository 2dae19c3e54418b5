"""What is believed before the counts are seen."""
