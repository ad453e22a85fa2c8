"""Numerical loops and raw storage, which every layer may use."""
