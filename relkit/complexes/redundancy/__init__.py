"""Majority redundancy: threshold elements, and voting with repair or in stages."""
