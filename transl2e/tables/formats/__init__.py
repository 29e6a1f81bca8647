"""Each file format, from its bytes to named columns of raw cells."""
