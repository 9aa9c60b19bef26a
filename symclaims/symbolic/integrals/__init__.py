"""Finding the tilted moment of a declaration: the table of integrals, and the rules for transforms."""
