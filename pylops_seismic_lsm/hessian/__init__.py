"""Approximations of the Hessian and of its inverse."""
