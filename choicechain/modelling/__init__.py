"""Labelled data in, a labelled model with its errors out."""
