"""The best subset by branch and bound, on a triangular factor of the data."""
