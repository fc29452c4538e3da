"""`deserver-cec report`: from results to tables and plots, and from those to files."""
