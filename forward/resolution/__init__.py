"""What each electrode can see of the ventricles."""
