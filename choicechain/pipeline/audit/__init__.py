"""Audit: judge each candidate before anyone sees it."""
