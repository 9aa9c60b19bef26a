"""Evaluators of log M(k, s), the tilted moment, by each route."""
