"""The formulas that follow from a solved declaration."""

from ...compat import old_names

__getattr__ = old_names(__name__)  # for the pickles of release 0.1
