"""Reading and checking a problem file: the problem, and how to simulate it."""
