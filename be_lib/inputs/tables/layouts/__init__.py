"""From a file, however it is laid out, to a sheet with a column for each key and measure. See `steps.py`."""
