"""Queries and second analyses: the one mechanism, and the screens that every type of study shares."""
