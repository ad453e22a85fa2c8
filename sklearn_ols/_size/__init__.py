"""The ways to choose a model's size: a limit, cross-validation or a criterion."""
