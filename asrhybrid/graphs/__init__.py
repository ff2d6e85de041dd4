"""Phone HMM topologies and their context dependency, and the compilers from words to a `Graph`."""
