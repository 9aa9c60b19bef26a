"""What follows from the tilted moment: the laws of claim counts, claim rates and claim sizes."""
