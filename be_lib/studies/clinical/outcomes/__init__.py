"""A study with any binary or continuous endpoints, from a table with a row for each subject or for each visit."""
