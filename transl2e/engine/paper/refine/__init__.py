"""The sparse refinement of `trans_l2e_plus`: cleaning, weighing sources, and choosing."""
