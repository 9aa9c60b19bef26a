"""Rating factors: their design, what the data determine of them, and the fitted tariff."""
