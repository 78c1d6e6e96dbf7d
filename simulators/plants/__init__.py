"""Physics, with noise, lag, saturation and failure."""
