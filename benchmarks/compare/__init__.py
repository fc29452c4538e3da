"""`auto` beside the optimizers that a user would otherwise pick: python -m benchmarks.compare"""
