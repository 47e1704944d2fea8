"""What the methods that use multipath have to beat: a guess, and what a user would do instead."""
