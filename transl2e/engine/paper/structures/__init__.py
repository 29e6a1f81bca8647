"""One file for each family of penalty or constraint; `base` says what one must provide."""
