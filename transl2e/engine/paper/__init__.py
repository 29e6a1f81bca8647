"""The L2E solver, the structures, and the other parts of the published methods."""
