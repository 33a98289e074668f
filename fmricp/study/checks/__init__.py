"""Inputs that would give a wrong answer if taken as they stand."""
