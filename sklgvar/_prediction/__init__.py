"""Predictions, forecasts and simulations from a fitted model."""
