"""Which files belong to whom: patterns, lists, fMRIPrep folders, confounds and participants."""
