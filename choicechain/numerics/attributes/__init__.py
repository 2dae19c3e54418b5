"""What products' attributes teach about where their demand goes."""
