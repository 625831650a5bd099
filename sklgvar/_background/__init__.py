"""Find what moves the series without being one of them, and keep it out of the graph."""
