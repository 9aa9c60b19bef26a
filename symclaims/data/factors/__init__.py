"""Rating factors: typed columns, formulas and design matrices."""
