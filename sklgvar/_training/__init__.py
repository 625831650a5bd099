"""From windows to a trained model. The only code that uses torch."""
