"""The mean semigroup on every state of a lattice, for small K."""
