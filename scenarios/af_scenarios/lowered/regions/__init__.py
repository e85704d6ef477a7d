"""Where terms apply. A region is a few charts, each of which samples itself and finds its peaks."""
