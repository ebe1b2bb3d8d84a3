"""The command that opens the live page."""

import sys
import threading
from typing import Annotated

from typer import Option

from detector._cli.options import ScenarioName, Settings, scenario_from
from detector._cli.terminal import note, say

Port = Annotated[
    int | None,
    Option(
        min=0, max=65535, metavar="N", help="By default the first free one from 8642; 0 for any."
    ),
]


def play(
    scenario: ScenarioName = "demo",
    port: Port = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    settings: Settings = None,
) -> None:
    """Strike a bank in the browser, watch it ring, and hear it."""
    import webbrowser

    from detector._files.bundled import bundled_scenarios
    from detector._jobs.scenarios import find_scenario
    from detector._play.guard import LOOPBACK, listening_socket

    loaded, path = scenario_from(scenario, settings), find_scenario(scenario)
    name = path.stem if path in bundled_scenarios().values() else path.name
    with listening_socket(port) as listener:
        address = f"http://{LOOPBACK}:{listener.getsockname()[1]}/"
        say(address)
        sys.stdout.flush()
        note("Playing at that address. Ctrl-C ends it.")
        if not no_browser:  # on a thread, as some browsers do not return
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        # These take a second to load, in which the browser starts.
        from detector._play.player import Player
        from detector._play.server import serve

        serve(Player(name, loaded), listener)
