"""Intervals, tests, and what the data determine."""
