"""Checks a result apart from the method that made it: balance, physics, prices and regret."""
