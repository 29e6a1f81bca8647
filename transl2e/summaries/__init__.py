"""Borrowing from sources that cannot share their rows: the plan, and a source's summary."""
