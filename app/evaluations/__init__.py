"""Stored models scored on new rows."""
