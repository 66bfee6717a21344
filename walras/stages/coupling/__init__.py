"""Plants in the loop: what they are shown after each window, and what their measurements change."""
