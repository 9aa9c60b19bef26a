"""The law of next year's payments, for a policy or a portfolio."""
