"""The analyses that Python and the commands share.

`analysis.Analysis` holds a study and its group model. Each question has one file: its result class,
the function that answers it from an `Analysis`, notes included, and the public function.
"""
