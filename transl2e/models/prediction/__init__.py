"""From a stored model and new rows to predictions. It needs NumPy, and no solver."""
