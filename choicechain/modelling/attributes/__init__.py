"""A product file's attributes with names, and what a fit learns from them."""
