"""How many eigenvalues are there, which is number n, and where does it go?"""
