"""Pure numerics: one method per module, with no files, config or formatting."""
