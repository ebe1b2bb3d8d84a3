"""Strikes and alerts, matched as an evaluation matches them, in flat memory."""

from collections import Counter, deque
from typing import NamedTuple

from detector._analyzers.alert import Alert
from detector._evaluation.matching import Outcome, Truth, match
from detector._play.analyst import Report
from detector._scenario.schema import Burst

COUNTED = ("right", "wrong", "missed", "false")
_ROWS = 40  # that are still shown once they are final
_VERDICTS = {
    Outcome.RIGHT: "right",
    Outcome.WITHIN: "right",
    Outcome.WRONG: "wrong",
    Outcome.OUTSIDE: "wrong",
    Outcome.UNPLACED: "wrong",
    Outcome.EXTRA: "false",
    Outcome.FALSE: "false",
    Outcome.CONTINUED: "continued",
}


class Strike(NamedTuple):
    burst: Burst
    truth: Truth
    is_excused: bool = False  # the analyzer had no fair chance, so it cannot be missed

    @property
    def over(self) -> float:
        """When the last of it has reached every line."""
        return self.truth.end + self.truth.delay


class Row(NamedTuple):
    """A strike and its alert, either of which may be missing.

    The verdict is one of `COUNTED`, or "waiting", "unjudged" or "continued".
    """

    strike: Strike | None
    alert: Alert | None
    verdict: str

    @property
    def onset(self) -> float:
        return self.strike.truth.onset if self.strike else self.alert.onset if self.alert else 0


class Scoreboard:
    """Until a row is final, a later alert may still change it. `rows` is new after any change."""

    def __init__(self) -> None:
        self.rows: list[Row] = []
        self.counts = dict.fromkeys(COUNTED, 0)
        self.open: list[Strike] = []
        self._alerts: list[Alert] = []
        self._final: deque[Row] = deque(maxlen=_ROWS)
        self._final_counts: Counter[str] = Counter()
        self._latest = Report([], 0.0, 0.0)

    def add(self, strikes: list[Strike]) -> None:
        self.open += strikes
        self._judge()

    def interrupt(self, since: float) -> None:
        """The bank was replaced, and with it the ring of what was struck `since`."""
        self.open = [s._replace(is_excused=s.is_excused or s.over > since) for s in self.open]

    def hear(self, report: Report) -> None:
        if not report.was_heard:
            self.open = [
                s._replace(is_excused=True)
                if s.over > self._latest.due and s.truth.onset < report.due
                else s
                for s in self.open
            ]
        # The analyzer of a new bank starts from its own beginning, and takes nothing back.
        before, self._alerts = self._latest, self._alerts + report.alerts
        due, final = max(before.due, report.due), max(before.final, report.final)
        self._latest = Report([], due, final)
        ends = [*(s.over for s in self.open), *(alert.onset for alert in self._alerts)]
        if report.alerts or any(before.due <= t < due or t < final for t in ends):
            self._judge()

    def _judge(self) -> None:
        # Nobody knows what an array's recording holds, so its alerts are neither right nor false.
        arrays, known = ([s for s in self.open if bool(s.burst.lines) == k] for k in (True, False))
        rows = [Row(s, None, self._unanswered(s._replace(is_excused=True))) for s in arrays]
        for found, struck, outcome, *_ in match(self._alerts, [s.truth for s in known]):
            strike = None if struck is None else known[struck]
            if found is not None:
                alert = self._alerts[found]
                is_heard = any(
                    s.truth.onset < (alert.end or 0) and alert.onset < s.over for s in arrays
                )
                verdict = "unjudged" if is_heard and not strike else _VERDICTS[outcome]
                rows.append(Row(strike, alert, verdict))
            elif strike:
                rows.append(Row(strike, None, self._unanswered(strike)))
        rows.sort(key=lambda row: row.onset)
        final = [row for row in rows if self._is_final(row)]
        rows = [row for row in rows if not self._is_final(row)]
        self.open = [row.strike for row in rows if row.strike and row.verdict != "continued"]
        self._alerts = [row.alert for row in rows if row.alert]
        self._final.extend(final)
        self._final_counts.update(row.verdict for row in final)
        counts = self._final_counts + Counter(row.verdict for row in rows)
        self.counts = {verdict: counts[verdict] for verdict in COUNTED}
        rows = [row for row in (*self._final, *rows) if row.verdict != "continued"]
        if rows != self.rows:
            self.rows = rows

    def _unanswered(self, strike: Strike) -> str:
        # Sources that follow each other are placed together, after the last of them.
        awaited = self.open if strike.truth.position else [strike]
        if strike.over >= self._latest.final and any(s.over >= self._latest.due for s in awaited):
            return "waiting"
        return "unjudged" if strike.is_excused else "missed"

    def _is_final(self, row: Row) -> bool:
        return (row.strike.over if row.strike else row.onset) < self._latest.final
