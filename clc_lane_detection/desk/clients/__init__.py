"""Programs that talk to the node: the player of bags, the benchmark and the demo car."""
