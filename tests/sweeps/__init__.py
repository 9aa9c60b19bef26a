"""The full accuracy and simulation sweeps: `python -m tests.sweeps [accuracy] [fits]`."""
