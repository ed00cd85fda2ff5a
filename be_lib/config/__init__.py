"""YAML, and the files that it names, as checked models."""
