"""Where the epochs of a search run: in this process, or in Ray actors."""
