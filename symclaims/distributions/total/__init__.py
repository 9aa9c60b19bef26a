"""The law of the total paid, from its Laplace transform: the count's generating function at one payment's transform.

A transform L is always held as its complement 1 - L, which keeps its digits where L is near 1.
"""
