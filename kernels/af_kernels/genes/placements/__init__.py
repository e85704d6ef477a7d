"""One file for each way of moving elements, with its decoding and its gradient side by side."""
