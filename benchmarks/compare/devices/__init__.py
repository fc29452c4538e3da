"""Small models of devices and processes, on which `auto` is developed. No optimum is known.

Each takes one point of the unit cube.
"""
