"""Import the user's generators and solvers, and find out what they take."""
