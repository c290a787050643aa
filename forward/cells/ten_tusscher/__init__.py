"""The human ventricular cell of ten Tusscher and Panfilov 2006."""
