"""Files that hold tables in a structure of their own. Each is recognised by its content."""
