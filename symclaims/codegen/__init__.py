"""From SymPy formulas to Python functions that work in log space."""
