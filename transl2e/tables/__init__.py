"""From bytes to a typed table. `reader` is the way in, and `table` what comes out."""
