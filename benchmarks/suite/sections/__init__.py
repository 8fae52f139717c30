"""One module for each section of the page: its TITLE, and `measure`, which yields its blocks."""
