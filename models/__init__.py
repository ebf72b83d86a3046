"""Model files into checked equations and Jacobians, and the built-in catalog."""
