"""What the equations say of the population: who is counted, and who moves where."""
