"""A leader's best prices by branch and price, where only stores join its follower's periods."""
