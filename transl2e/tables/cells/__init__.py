"""What raw cells mean: each column's type, and how its numbers and dates are written."""
