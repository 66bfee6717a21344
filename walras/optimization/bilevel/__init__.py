"""Followers, their optimality conditions and their price curves."""
