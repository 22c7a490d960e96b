"""Weather generators: chains of states, alone or tied in a network, and amounts within them."""
