"""Forms with a specification of their own."""
