"""The mean claim size, by a gamma regression on rating factors."""
