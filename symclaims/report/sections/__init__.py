"""The sections of the report. Each module writes one or two, from a fit and its figures."""
