"""A released import path of `app.storage.migrations`."""

from app.storage.migrations import open_database as open_database
