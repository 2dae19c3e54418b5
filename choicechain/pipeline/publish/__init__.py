"""Publish: write what passed as a version, and bring its copies into line."""
