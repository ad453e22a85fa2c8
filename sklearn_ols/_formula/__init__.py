"""A fitted model of a raw table as a formula: to predict, to read and to export."""
