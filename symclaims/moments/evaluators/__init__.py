"""The evaluators of log M(k, s): one for each route, and the ways in which they combine."""
