"""Premiums and predictions from fits whose law differs by class, or whose claim rates do not last."""
