"""A released import path of `app.storage.db`."""

from app.storage.db import Database as Database
