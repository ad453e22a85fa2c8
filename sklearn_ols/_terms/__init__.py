"""The candidates of a search: columns, groups, encoded columns and generated terms."""
