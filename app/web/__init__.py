"""What every route shares: access checks, bodies, errors, paging, idempotency, logs and metrics."""
