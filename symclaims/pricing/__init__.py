"""Premiums from a model."""
