"""Instance generators and file readers, one subpackage a family."""

import pkgutil

# Python prefers this package to a project's `generators` folder that has no `__init__.py`.
__path__ = pkgutil.extend_path(__path__, __name__)
