"""Single repetitions of each experiment: make data with a known answer, analyse it, score it."""
