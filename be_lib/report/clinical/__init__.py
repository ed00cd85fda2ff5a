"""The clinical endpoint report."""
