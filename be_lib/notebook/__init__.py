"""The kernel and papermill."""
