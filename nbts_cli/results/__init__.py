"""Result tables, folders and error rates."""
