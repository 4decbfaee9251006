"""From a case file to a policy that solvers can value, and the checks of what they assume of it."""
