"""Groups of options, and what the commands make of them."""
