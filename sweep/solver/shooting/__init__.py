"""Which path and mesh, and what is W(z) on it?"""
