"""The in vitro report."""
