"""Mesa agents, the messages that they exchange, and the assets that they own."""
