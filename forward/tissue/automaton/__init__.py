"""The probabilistic state machine of Requena-Carrión et al."""
