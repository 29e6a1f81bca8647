"""Spreadsheets' workbooks."""
