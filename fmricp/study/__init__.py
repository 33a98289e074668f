"""The `Study`: subjects' files agreed, masked and cleaned, with their times and places."""
