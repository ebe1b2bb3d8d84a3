"""A sweep from an empty cache on one worker and on two, and what that says of many."""

from benchmarks.processes import this_version
from benchmarks.timing import report

MANY = 128
# Either kind of worker is a process of its own, so this one's time is what cannot be shared out.
_SWEEP = """
import contextlib, hashlib, json, sys, time, detector
path, trials, count, kind = sys.argv[1], *map(int, sys.argv[2:4]), sys.argv[4]
with contextlib.ExitStack() as stack:
    options = {"workers": count}
    if kind == "dask":
        from distributed import Client, LocalCluster
        cluster = LocalCluster(
            n_workers=count, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        )
        options = {"scheduler": stack.enter_context(Client(stack.enter_context(cluster)))}
    evaluate = detector.evaluate
    start, own = time.perf_counter(), time.process_time()
    results = evaluate(path, trials=trials, **options)
    spent = [time.perf_counter() - start, time.process_time() - own]
digest = hashlib.sha256(repr(results.to_dict()).encode()).hexdigest()
print(json.dumps([*spent, digest]))
"""


def _speed_up(kind: str, small: bool) -> None:
    banks = {"bank.nodes": [3, 4]} if small else {"bank.r": [46, 48, 50, 52, 54, 56]}
    with this_version() as version:
        version.command("evaluate", "standard", "--out", "out", "--trials", 8)  # compiles
        path, runs = version.standard_with(sweep=banks), []
        for count in (1, 2):
            version.forget_analyzers()
            runs.append(version.script(_SWEEP, path, 16 if small else 500, count, kind).answer)
    (one, _, alone), (two, serial, together) = runs
    if alone != together:
        raise SystemExit("Two workers gave other results than one.")
    report(f"{kind}: a sweep of {len(*banks.values())} banks on one worker", one, "s")
    report("  two workers over one, with identical results", one / two, "×", least=1.7)
    share = min(serial / one, 1)
    report("  the client's own work, over that of one worker", 100 * share, "%")
    # Amdahl's law. It errs low, in that the client works while the workers do.
    estimate = 1 / (share + (1 - share) / MANY)
    report(f"  so {MANY} workers over one, given banks for all, estimated", estimate, "×")


def local(small: bool) -> None:
    _speed_up("local", small)


def dask(small: bool) -> None:
    _speed_up("dask", small)


PARTS = (local, dask)
