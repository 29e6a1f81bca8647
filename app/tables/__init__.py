"""From bytes to a typed table, and from there to a design matrix or to predictions."""
