"""The workers of `run` and `work`: asking, simulating, telling and recovering."""
