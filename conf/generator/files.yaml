# Each file is an instance, unread: the solver gets its path.
_target_: pipeline.sandbox.plain.file
path: ???  # a file or a glob
