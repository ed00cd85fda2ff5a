"""From an executed notebook to a finished revision, and the commands that inspect revisions."""
