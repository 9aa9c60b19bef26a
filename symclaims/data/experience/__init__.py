"""Claims experience as checked arrays: rows, cells, amounts and histories."""
