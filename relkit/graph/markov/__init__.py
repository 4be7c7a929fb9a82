"""Absorbing Markov chains with numbered states: visits, moments and the time to absorption."""
