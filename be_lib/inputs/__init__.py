"""Data files as checked tables."""
