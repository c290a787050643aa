"""From a clinical ECG back to the conduction of the ventricles."""
