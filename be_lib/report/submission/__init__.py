"""The summary report of a filing."""
