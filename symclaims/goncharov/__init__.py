"""Abel-Goncharov polynomials and Poisson-Goncharov probabilities."""
