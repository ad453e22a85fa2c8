"""The rules, each written once over the `Moves` of any loss, and what they return."""
