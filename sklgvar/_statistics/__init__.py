"""Regression tools that several stages share. Nothing here knows of a stage."""
