"""Networks and whole models from other libraries."""
