"""Refit the weights that `auto` has learnt across sites."""
