"""Declarations, integral rules, recurrences, formulas and their printed derivation."""
