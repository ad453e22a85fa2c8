"""The fitter for any smooth loss: Newton's method, and searches on its quadratic."""
