"""What a fit learns, and the tables and the summary that are read from it."""
