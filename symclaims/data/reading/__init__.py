"""From a table to claims experience, with every check on the way."""
