"""Two wider models of claim counts: dispersion by class, and claim rates that persist only for a while."""
