"""Config models, file readers and column checks."""
