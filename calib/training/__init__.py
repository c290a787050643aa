"""Recipes, sampling and the stored training sets."""
