"""The Word files: the whole report, and its summary tables."""
