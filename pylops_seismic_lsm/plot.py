"""Figures with true axes and units."""
