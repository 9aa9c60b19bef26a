"""Plots, and the whole study as a page or a workbook."""
