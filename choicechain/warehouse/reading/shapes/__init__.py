"""Shapes of files that a few usual names do not explain, each as a part of a select."""
