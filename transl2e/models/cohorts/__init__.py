"""A model of every cohort: what is kept of each one, and the model as each one sees it."""
