"""Results as pandas tables and as words."""
