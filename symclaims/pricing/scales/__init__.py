"""Bonus-malus scales with finitely many levels."""
