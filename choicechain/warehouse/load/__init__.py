"""Checking and storing rows."""
