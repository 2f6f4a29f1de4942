# Everything in this process, for debuggers; limits are not enforced.
kind: inline
