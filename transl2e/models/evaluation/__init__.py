"""A stored model scored on new rows that have their responses. `scoring.py` is the front door."""
