"""What a fitter takes and gives. Nothing here knows an algorithm."""
