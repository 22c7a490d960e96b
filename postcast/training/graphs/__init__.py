"""Learning the graph and the tables of a Bayesian network. Nodes are column numbers here."""
