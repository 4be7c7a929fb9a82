"""Limits on what a user's file may ask for. docs/files.md lists them."""

MOST_NESTING = 100
