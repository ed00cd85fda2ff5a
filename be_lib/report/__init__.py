"""Results as format-neutral blocks: tables, figures and prose."""
