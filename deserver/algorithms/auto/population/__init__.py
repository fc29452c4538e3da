"""A differential evolution whose trials are preselected by a model."""
