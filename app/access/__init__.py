"""Who may call the service: API keys, and the guards that stand in for them while none exists."""
