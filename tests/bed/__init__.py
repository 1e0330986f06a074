"""Seeded families of random problems, with judges that share no code with the solver."""
