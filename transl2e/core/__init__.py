"""What every layer shares: array types, names, warnings, errors and JSON."""
