"""A whole filing."""
