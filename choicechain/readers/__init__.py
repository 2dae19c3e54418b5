"""Files and frames of any usual form, as tables of text."""
