"""The printed derivation: its argument, its notation and its layout."""
