"""A worker's desk, in this process or in a helper."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from detector._analyzers.monitor import Monitor
from detector._base.errors import collected_warnings
from detector._base.helper import Helper, spare_helper
from detector._evaluation.bench import Bench
from detector._evaluation.plan import Plan
from detector._evaluation.tally import Counts


class Order(NamedTuple):
    """What is not given is as in the order before."""

    build: Callable[[], Sequence[Monitor]] | None = None
    plan: Plan | None = None
    task: int | None = None


class Desk:
    """Carries out orders, in whichever process it is."""

    def __init__(self, analyzers: Sequence[Monitor] = ()) -> None:
        self._analyzers = analyzers

    def carry_out(self, order: Order) -> tuple[Counts | None, list[str]]:
        """The task's counts if there is one, and the warnings that came up."""
        with collected_warnings() as warnings:
            if order.build:
                self._analyzers = order.build()
            if order.plan:
                self._bench = Bench(order.plan, self._analyzers)
            return None if order.task is None else self._bench.do(order.task), warnings


class Child:
    """A desk in another process."""

    def __init__(self) -> None:
        self.helper = spare_helper() or Helper(__name__)

    def carry_out(self, order: Order) -> tuple[Counts | None, list[str]]:
        self.helper.ask(f"{__name__}:_HELPERS_DESK.carry_out", order)
        try:
            return self.helper.answer()[0]
        except ChildProcessError:
            raise ChildProcessError(
                "A worker process died, perhaps for lack of memory. Take fewer --workers; work "
                "stored in --out resumes"
            ) from None


_HELPERS_DESK = Desk()  # only a helper process uses its own
