"""Exact reliability: a circuit is split into modules, and each becomes a decision diagram."""
