"""Which assortments identify a chain, and which teach most."""
