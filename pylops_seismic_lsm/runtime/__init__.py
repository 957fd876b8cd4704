"""Compilation, vectors, threads, memory, and the base of every operator."""
