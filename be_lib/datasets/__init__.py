"""SAS transport files and their definitions."""
