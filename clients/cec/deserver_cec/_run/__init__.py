"""`deserver-cec run`: from a request to a plan of runs, and from those to results."""
