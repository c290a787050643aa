"""What a fit estimates, as blocks of parameters: one file for each."""
