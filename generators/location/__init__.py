"""Plant location instances: the paper's uniform family, points in a square, and files."""
