"""The files that a simulation or a calibration leaves."""
