"""What a user can declare, and reading declarations from text, JSON and `sympy.stats`."""

from ...compat import old_names

__getattr__ = old_names(__name__)  # for the pickles of release 0.1
