"""The store model with names: its fit, its tables, its evidence and its audit."""
