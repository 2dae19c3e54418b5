"""The assortment that earns most."""
