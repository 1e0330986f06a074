"""What are the coefficients, ends, breakpoints and limits?"""
