"""Plots and reports. They read results, and no result table depends on them."""
