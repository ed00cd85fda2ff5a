"""The folder of revisions: storing, verifying and comparing them."""
