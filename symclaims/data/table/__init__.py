"""A table's cells as numbers, dates and periods; its columns' roles; and its totals."""
