"""The tables and figures of Aslanyan and Davies (1998). Nothing else knows of them.

A. Aslanyan and E. B. Davies, "Spectral instability for some Schrödinger operators",
September 1998. `printed.csv` lists the figures of its tables, as printed.
"""
