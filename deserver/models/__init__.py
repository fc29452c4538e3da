"""Models of evaluated points, for the search and the analysis alike: arrays in, arrays out."""
