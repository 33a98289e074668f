"""Inner products for hundreds of subjects, without ever holding a whole table of pairs."""
