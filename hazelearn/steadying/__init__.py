"""Video and timelapses: when to estimate, and how to blend."""
