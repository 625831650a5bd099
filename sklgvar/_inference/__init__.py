"""From the evidence and the trained model to a graph."""
