"""Back ends, the fallback between them, and the searches and scaling around them."""
