"""The results folder: its names, its record, and writes that are whole or not at all."""
