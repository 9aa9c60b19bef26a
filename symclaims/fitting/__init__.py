"""Estimating a law from a portfolio."""
