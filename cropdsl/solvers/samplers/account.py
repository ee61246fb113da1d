"""A connection to one of D-Wave's solvers, by the user's own configuration."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import contextmanager
from typing import Any

from cropdsl.base.diagnostics import DependencyError
from cropdsl.base.extras import need
from cropdsl.base.stopping import RunOver
from cropdsl.solvers.runtime.run import Run
from cropdsl.solvers.runtime.waiting import ServiceError, cause_of, in_background, result_of

# Closing waits for every job, also for one that was given up.
_SECONDS_TO_CLOSE = 1.0
_ACCOUNT = "set DWAVE_API_TOKEN or run `dwave config create`; --solver anneal needs no account"


@contextmanager
def connected(connect: Callable[[], Any], what: str, run: Run) -> Iterator[Any]:
    """The sampler that `connect` makes, closed afterwards. `what` is its name in messages. May raise RunOver."""
    _check_token(what)
    if run.over:
        raise RunOver
    connection = in_background(connect)
    try:
        try:
            sampler = result_of(connection, run)
        except RunOver:
            raise
        except Exception as error:  # Network and account errors share no base class.
            raise ServiceError(f"cannot reach {what}: {cause_of(error)}", hint=_ACCOUNT) from error
        yield sampler
    finally:
        closing = in_background(lambda: connection.result().close())
        wait([closing], _SECONDS_TO_CLOSE if connection.done() else 0)


def _check_token(what: str) -> None:
    config = need("dwave.cloud.config", "dwave")
    try:
        token = config.load_config().get("token")
    except Exception as error:  # A configuration can be faulty in many ways.
        raise DependencyError(f"cannot read the D-Wave configuration: {cause_of(error)}", hint=_ACCOUNT) from error
    if not token:
        raise DependencyError(f"cannot reach {what}: there is no API token", hint=_ACCOUNT)
