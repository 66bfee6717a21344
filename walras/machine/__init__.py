"""What Walras knows of the computer that it runs on: its clock, its memory and its libraries."""
