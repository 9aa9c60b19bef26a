"""The distribution of the claim rate, and averages over it, which the evaluators hand out."""
