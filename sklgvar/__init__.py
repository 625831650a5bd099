"""Nonlinear Granger causality with generalised vector autoregression (GVAR)."""
