"""From users' files to a checked, masked, cleaned study."""
