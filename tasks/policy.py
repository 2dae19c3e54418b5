"""What all tasks share: no caching, as the ledger decides what is new, and a rule for retries."""

import errno
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.utilities.annotations import opaque

from choicechain.support.errors import MachineError
from choicechain.support.messages import log

P = ParamSpec("P")
R = TypeVar("R")

_PAUSES_SECONDS = [2.0, 6.0]
_LASTING = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES, errno.EPERM, errno.EROFS}


def is_passing(error: BaseException) -> bool:
    """Bad data, a bug and a full disk would only fail again."""
    if isinstance(error, OSError):
        return error.errno not in _LASTING
    return isinstance(error, MachineError)


def _should_retry(task: Task[..., Any], run: TaskRun, state: State[Any]) -> bool:
    error = state.data
    if not (isinstance(error, BaseException) and is_passing(error)):
        return False
    log.warning(f"{task.name} met a fault that may pass, and will be tried again: {error}")
    return True


class StageTask(Task[P, R]):
    def __call__(self, *arguments: Any, **options: Any) -> Any:
        """Stop Prefect from walking large arguments in search of futures. They arrive bare."""
        return cast(Any, super()).__call__(*map(opaque, arguments), **options)


def stage(function: Callable[P, R]) -> Task[P, R]:
    return StageTask(
        function,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(_PAUSES_SECONDS),
        retry_delay_seconds=_PAUSES_SECONDS,
        retry_condition_fn=_should_retry,
    )
