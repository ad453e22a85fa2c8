"""Selection for flexible models: forward selection of curves on binned columns."""
