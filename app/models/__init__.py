"""Stored models: what they found, and their predictions."""
