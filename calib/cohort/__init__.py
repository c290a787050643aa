"""Calibrate a table of patients."""
