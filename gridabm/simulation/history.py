"""What was done to a model from outside its clock. Doing it again to a new model gives the same run."""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


class Call(NamedTuple):
    """A `function` that was called with these arguments. The first is the model, or one of its elements."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]


class History:
    """The `calls` so far. While one is in progress it is `busy`, and what that sets off is not listed."""

    def __init__(self) -> None:
        self.calls: list[Call] = []
        self.busy = True  # Until the model is built.
        self.complete = True  # A fork that was made in the middle of a call cannot repeat that call.

    def do(self, function: Callable[..., Any], call: Call) -> Any:
        """Call a function with the arguments of a `call`, and list that call if it succeeds."""
        self.busy = True
        try:
            result = function(*call.arguments, **call.keywords)
        finally:
            self.busy = False
        self.calls.append(call)
        return result


def recorded(method: Method) -> Method:
    """Enter the calls of a method of the model, or of an element, in the model's history."""

    @wraps(method)
    def record(holder: Any, /, *arguments: Any, **keywords: Any) -> Any:
        history = holder.network.history
        if history.busy:
            return method(holder, *arguments, **keywords)
        return history.do(method, Call(record, (holder, *arguments), keywords))

    return cast(Method, record)
