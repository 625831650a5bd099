"""From the caller's table to checked rows and lag windows."""
