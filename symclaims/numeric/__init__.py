"""Log-space code generation, special functions, quadrature and recursions."""
