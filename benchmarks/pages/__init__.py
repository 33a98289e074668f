"""The tables and plots in the docs, made from the figures in data/."""
