"""The travelling salesman. The variables are the cities' successors, which must form one cycle."""
