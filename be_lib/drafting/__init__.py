"""`be-report new`: from data files to a commented config."""
