"""The data that a config keeps out of a table, found so that the analysis can be repeated with them."""
