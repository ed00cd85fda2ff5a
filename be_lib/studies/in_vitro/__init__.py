"""In vitro studies."""
