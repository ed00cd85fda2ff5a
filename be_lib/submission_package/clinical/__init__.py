"""A clinical study's datasets, and the facts for its program."""
