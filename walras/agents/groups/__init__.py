"""Many stores and cars at one place, solved together as arrays, and seen by the market only as a sum."""
