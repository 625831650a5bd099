"""The scale of each column and its outliers, judged beside what its causes explain."""
