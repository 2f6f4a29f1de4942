"""The paper's problem A as a user states it, with Q and G as Python functions. It has no peer."""
