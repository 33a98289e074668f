"""The mathematics: arrays and inner products in, frozen results out."""
