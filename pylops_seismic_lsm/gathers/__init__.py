"""Operators on image gathers."""
