"""Acoustic modelling and Born operators."""
