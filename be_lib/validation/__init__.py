"""Known-answer cases that qualify an installation."""
