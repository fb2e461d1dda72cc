"""From tables to the arrays that the model sees."""
