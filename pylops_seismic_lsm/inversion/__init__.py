"""Solving for an image."""
