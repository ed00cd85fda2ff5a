"""One package per study type: derivations, checks and exclusions, ending in a typed result."""
