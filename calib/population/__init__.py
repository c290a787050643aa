"""The population of hearts that real ECGs come from, and what the model misses of those."""
