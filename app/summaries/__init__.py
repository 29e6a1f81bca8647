"""Plans for sources that keep their rows, and the summaries that they send back."""
