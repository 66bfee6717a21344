"""Fair shares of what a community gains by trading with itself."""
