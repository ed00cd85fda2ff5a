"""A pharmacokinetic study's datasets, and the facts for its program."""
