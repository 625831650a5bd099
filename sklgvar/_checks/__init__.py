"""Refuse what cannot be fitted, and warn of what may mislead."""
