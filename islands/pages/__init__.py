"""What a browser shows: the report, the live page, and a notebook's cells."""
