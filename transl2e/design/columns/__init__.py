"""Which columns become features, and how they are encoded."""
