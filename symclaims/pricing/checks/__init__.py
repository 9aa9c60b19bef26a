"""What a fit expects of a portfolio, against what happened: by any column, and by the experience factor."""
