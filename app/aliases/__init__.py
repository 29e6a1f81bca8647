"""Names that stand for models."""
