"""One row of edge coefficients for each recording."""
