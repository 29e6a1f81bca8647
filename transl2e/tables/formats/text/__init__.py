"""CSV and its relatives, in any character set."""
