"""Kirchhoff time migration."""
