"""Tells a job's `callback_url` that the job has ended."""
