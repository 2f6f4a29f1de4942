"""The paper's general problem, with a user's Python functions in its objective and its constraints."""
