"""The private DuckDB file of a workspace: loading logs into it, and aggregating them."""
