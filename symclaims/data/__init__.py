"""Claim data: portfolios, the readers of files, and the bundled tables."""
