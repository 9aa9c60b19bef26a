"""What is asked of a fit of claim sizes: its doubts, its ranking, and its law as the data could show it."""
