"""The store model. docs/stores.md states its equations."""
