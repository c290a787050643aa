"""The quick model that fits search with: an eikonal front, its ECG, and their derivatives."""
