"""The steps that the commands share."""
