"""A law with values for its parameters, as users call it."""
