"""What all the methods use: one view of the three problem types, the best answer so far, and sums."""
