"""What the user states: the schema, and one file for each kind of array, element and limit."""
