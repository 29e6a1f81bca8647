"""The simulation design and the experiments of the paper."""
