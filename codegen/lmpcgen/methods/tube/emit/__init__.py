"""The constants of a tube table's library."""
