"""Types, errors, keys and small numerical tools, which know nothing of annuities."""
