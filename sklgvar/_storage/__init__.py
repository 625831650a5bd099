"""The stored form of an estimator, and the conversion of older forms."""
