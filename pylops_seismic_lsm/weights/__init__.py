"""Data weights."""
