"""Figures and the page, from the results folder alone."""
