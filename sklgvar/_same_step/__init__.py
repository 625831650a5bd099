"""Links within one step, from the errors of a fitted model."""
