"""How is a block of a cube, window, map or pseudospectrum filled?"""
