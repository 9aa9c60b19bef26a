"""Numerical tools that know no law: derivatives, integration, interpolation and special functions."""
