"""An executed notebook as HTML, PDF, Word and CSV."""
