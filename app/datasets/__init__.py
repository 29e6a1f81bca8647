"""Uploaded tables: receiving, storing and serving them."""
