"""The formulas that follow from a solved declaration."""
