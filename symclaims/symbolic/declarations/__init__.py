"""What a user can declare, and reading declarations from text, JSON and `sympy.stats`."""
