"""From a request and its tables to cohorts, a response and a frozen encoding."""
