"""The report of an in vitro plan."""
