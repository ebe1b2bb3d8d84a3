"""How often `auto` is sure and wrong, over worlds that are drawn at random."""

import math
import os
import traceback
import warnings
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

import detector
from benchmarks.faults import samples_of
from benchmarks.timing import report
from benchmarks.wires import chosen_seed
from benchmarks.world import A_BANK, Tables, World, heard, world
from detector._files.scenario import as_toml
from detector._scenario.bank import bank_of
from detector._simulation.settling import settling_time

SURE = 0.9
_NEAR = 0.15  # in a square of side 2: a source that is placed so near is never wrong
_EARLY = 5.0
_WORST, _FOLDER = 3, Path("out/worlds")


class Tally(NamedTuple):
    sure: int = 0
    wrong: int = 0
    placed: int = 0
    outside: int = 0
    found: int = 0
    found_clean: int = 0
    quiet_findings: int = 0
    tracebacks: int = 0


def _input_of(alert: detector.Alert, inputs: list[Tables], span: float) -> Tables | None:
    """That which sounds or rings while the alert lasts."""
    for one in inputs:
        if (
            alert.end > one["onset"] - _EARLY
            and alert.onset < one["onset"] + one.get("duration", 1) + span
        ):
            return one
    return None


def _error(alert: detector.Alert, one: Tables) -> float:
    return math.dist(alert.position, one["position"]) if alert.position else math.inf


def is_right(alert: detector.Alert, one: Tables | None) -> bool:
    """On its line; or for a source, within twice the radius, which holds all but 1 in 10,000."""
    if one and "position" in one:
        return _error(alert, one) <= max(2 * (alert.radius or 0), _NEAR)
    return bool(one and alert.line == one["line"] and not alert.position)


def judged(alerts: list[detector.Alert], inputs: list[Tables], span: float) -> Tally:
    """An input is found by any right alert, however unsure."""
    pairs = [(alert, _input_of(alert, inputs, span)) for alert in alerts]
    sure = [is_right(alert, one) for alert, one in pairs if alert.confidence > SURE]
    found, outside = 0, []
    for one in inputs:
        own = [alert for alert, its in pairs if its is one]
        found += any(is_right(alert, one) for alert in own)
        if "position" in one and (placed := [alert for alert in own if alert.position]):
            best = max(placed, key=lambda alert: alert.snr_db)
            outside.append(_error(best, one) > best.radius)
    return Tally(len(sure), sure.count(False), len(outside), sum(outside), found)


def tally(seed: int, number: int) -> Tally:
    """The clean wire has the same inputs, with no fault, recorder or undeclared build."""
    warnings.simplefilter("ignore", detector.DetectorWarning)
    try:
        one = world(seed, number)
        scenario, analyzer = detector.load_scenario(one.drawn), detector.build_analyzer(one.drawn)
        span, inputs = max(map(settling_time, bank_of(scenario).chains)), one.actual["alert"]
        same = {key: one.actual[key] for key in ("seed", "duration", "alert")}
        clean = judged(analyzer.detect(samples_of(scenario, same)), inputs, span)
        short = {"alert": [], "duration": span * 2 ** (1 + number % 5)}
        findings = analyzer.examine(samples_of(scenario, same | short))[1]
        counts = judged(heard(one)[0], inputs, span)
        return counts._replace(found_clean=clean.found, quiet_findings=bool(findings))
    except Exception:
        traceback.print_exc()
        return Tally(tracebacks=1)


def total(tallies: list[Tally]) -> Tally:
    return Tally(*np.sum(tallies, axis=0).tolist())


def _of_bank(seed: int, bank: int, count: int) -> list[tuple[int, list[str], Tally]]:
    numbers = range(A_BANK * bank, A_BANK * bank + count)
    return [(number, world(seed, number).conditions, tally(seed, number)) for number in numbers]


def _row(name: str, tallies: list[Tally]) -> str:
    t = total(tallies)
    outside = f"{t.outside / t.placed:.2f} of {t.placed}" if t.placed else ""
    wrong = f"{t.wrong / max(t.sure, 1):.3f} of {t.sure:,}"
    return (
        f"| {name} | {len(tallies)} | {wrong} | {outside} | {t.found / max(t.found_clean, 1):.2f} |"
    )


def _described(one: World, seed: int, number: int) -> str:
    again = f"python -m benchmarks worlds --seed {seed} --world {number}"
    told = "told" if "tolerance" in one.drawn else "not told"
    notes = [again, str(one.recorder), f"The analyzer is {told} of any [tolerance]."]
    return "".join(f"# {note}\n" for note in notes) + as_toml(detector.load_scenario(one.actual))


def table(small: bool) -> None:
    seed, banks, count = chosen_seed(), *((3, 2) if small else (30, A_BANK))
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        each = pool.map(_of_bank, [seed] * banks, range(banks), [count] * banks)
        results = [result for bank in each for result in bank]
    print(
        "| Condition | Worlds | Sure and wrong | Outside the radius | Found, of the clean wire's |"
    )
    print(_row("All", tallies := [one for *_, one in results]))
    for name in sorted({name for _, conditions, _ in results for name in conditions}):
        print(_row(name, [one for _, conditions, one in results if name in conditions]))
    t = total(tallies)
    report(f"alerts over {SURE} that are wrong", t.wrong / max(t.sure, 1), "", most=0.03)
    report("sources outside their radius", t.outside / max(t.placed, 1), "", most=0.15)
    report("inputs found, over those on the clean wire", t.found / t.found_clean, "", 0.9)
    report("quiet, clean wires with a finding", t.quiet_findings / len(tallies), "", most=0.02)
    report("tracebacks", t.tracebacks, "")
    _FOLDER.mkdir(parents=True, exist_ok=True)
    for number, conditions, one in sorted(results, key=lambda r: (-r[2].tracebacks, -r[2].wrong))[
        :_WORST
    ]:
        file = _FOLDER / f"{seed}-{number}.toml"
        file.write_text(_described(world(seed, number), seed, number), encoding="utf-8")
        print(f"{file}: {one.wrong} of {one.sure} wrong, with {', '.join(conditions)}")


def run_part(part: Callable[[bool], None], asked: Namespace) -> None:
    if asked.world is None:
        return part(asked.small)
    one = world(chosen_seed(), asked.world)
    alerts, findings = heard(one)
    return print(_described(one, chosen_seed(), asked.world), *alerts, *findings, sep="\n")


PARTS = (table,)
