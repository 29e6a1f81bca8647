"""Methods measured against each other on held-out target rows."""
