"""One penalised regression: the compiled loop, its passes, its paths and their tuning."""
