"""A result as people read it: in a terminal, a spreadsheet or a browser."""
