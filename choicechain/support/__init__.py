"""What every layer shares: errors, atomic files, locks and wording."""
