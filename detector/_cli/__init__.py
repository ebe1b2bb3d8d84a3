"""The `detector` command. Heavy libraries load inside the commands, so that help is instant."""

import atexit
import gc
import os
import sys

import typer

from detector._base.errors import InputError
from detector._base.interrupts import stoppable
from detector._cli import accuracy, alerts, hardware, locate, model, play, scenarios, sound

app = typer.Typer(
    help="Simulate, analyse and listen to the noise driven neuromorphic tuned amplifier.\n\n"
    "Start with: detector run demo --out out/demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    alerts.run,
    play.play,
    locate.locate,
    alerts.analyze,
    accuracy.evaluate,
    accuracy.trials,
    sound.audio,
    hardware.design,
    hardware.calibrate,
    model.theory,
    model.paper,
    scenarios.scenarios,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("tuned-detector"))
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", help="Show the version.", callback=_show_version, is_eager=True
    ),
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0, or 2 for bad input, 1 if the machine fails us, and 130 on Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a terminal may lack a name's characters
            stream.reconfigure(errors="backslashreplace")
    if arguments is None:
        # The process is ours, and searching its libraries' objects for cycles costs half a second.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        # Each OpenBLAS would keep the other cores spinning for 2²⁸ cycles after it is loaded.
        os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    try:
        with stoppable():
            app(arguments, prog_name="detector")
    except InputError as error:
        _fail(str(error), 2)
    except MemoryError:
        _fail("The machine ran out of memory. Take a shorter duration or fewer trials.", 1)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        _fail(f"{where}{error.strerror or error}. Earlier results are unharmed.", 1)


def _fail(message: str, status: int) -> None:
    from detector._cli.terminal import printable

    print(f"Error: {printable(message)}", file=sys.stderr)
    sys.exit(status)
