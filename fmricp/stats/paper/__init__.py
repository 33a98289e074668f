"""Zhong and Li's method, to be read beside their paper."""
