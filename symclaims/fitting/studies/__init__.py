"""The tables with which a paper on a claim law ends."""
