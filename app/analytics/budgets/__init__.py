"""A budget of the months ahead, from a frozen baseline and what that leaves unexplained."""
