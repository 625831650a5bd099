"""The model of the paper: every cause at every lag, trained by Adam under one of its penalties."""
