"""Each guidance as YAML data: its tests, measures, limits and design rules."""
