"""Setting a study's results beside the findings of its paper."""
