"""Programs with either-or constraints, and the search that solves them."""
