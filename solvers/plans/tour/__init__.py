"""The travelling salesman: successors are the variables, and G holds those that make one cycle."""
