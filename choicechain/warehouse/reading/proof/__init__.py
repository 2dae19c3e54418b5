"""Whether a reading accounts for its units, and the stock bears it out."""
