"""What a fit learns, and the tables that are read from it."""
