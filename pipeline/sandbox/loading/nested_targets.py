"""Instantiate the settings that have a `_target_`. Under `_recursive_: true`, each task gets new objects."""

from typing import Any

from pipeline.messages import first_line
from pipeline.protocol import SetupError
from pipeline.tasks import Call, nested_targets
from solvers import InputError


def import_nested(call: Call) -> None:
    for key in call.nested_keys:
        from hydra.utils import get_object

        for target in nested_targets(call.params[key]):
            try:
                get_object(target)
            except ImportError as error:
                reason = error.__cause__ or error
                if isinstance(reason, SetupError):
                    raise reason from None
                raise InputError(
                    f"{call.role}.{key}: _target_ {target} cannot be imported: {first_line(reason)}"
                ) from error


def instantiated(call: Call) -> dict[str, Any]:
    """Those of the call's settings that hold targets. Hydra copies what it is given."""
    from hydra.errors import InstantiationException
    from hydra.utils import instantiate

    config = {key: call.params[key] for key in (*call.nested_keys, "_convert_") if key in call.params}
    try:
        return dict(instantiate({"_target_": "builtins.dict", **config}))
    except InstantiationException as error:
        raise error.__cause__ or error from None
