"""How counts bear on parameters."""
