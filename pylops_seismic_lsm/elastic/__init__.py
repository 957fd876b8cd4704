"""Elastic modelling, Born operators and imaging conditions."""
