"""Products of rates, and laws whose parameters are random: averages over a latent variable."""
