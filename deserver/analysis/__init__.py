"""What the results say beyond the best: estimates, standard errors, what mattered."""
