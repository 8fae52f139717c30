"""From a table to a C library."""
