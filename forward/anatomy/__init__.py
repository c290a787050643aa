"""Files and generated shapes to a `Heart`."""
