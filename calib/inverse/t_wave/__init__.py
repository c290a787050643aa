"""Fit repolarisation to the T wave, once the QRS complex has been fitted."""
