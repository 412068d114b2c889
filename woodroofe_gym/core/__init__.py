"""The problem, its laws, its seeds and its dynamics. It needs only gymnasium and NumPy."""
