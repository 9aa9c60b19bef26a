"""Checks of a fit of claim counts that need no prices: residuals, and the worth of each rating term."""
