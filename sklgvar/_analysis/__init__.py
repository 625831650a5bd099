"""From a trained model to a graph, in NumPy."""
