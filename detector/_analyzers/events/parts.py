"""The model of events for one background."""

from functools import cached_property

import numpy as np

from detector._analyzers.background.model import Background
from detector._analyzers.events.dictionary import Dictionary
from detector._analyzers.events.mixture import Mixture
from detector._analyzers.events.proposals import Proposer
from detector._analyzers.events.switching import SwitchingModel
from detector._analyzers.scoring.scan import LOUDEST, Scanner
from detector._analyzers.scoring.templates import Templates
from detector._analyzers.training.signatures import Signatures


class Parts:
    """Most wires need only some of them, so each is made when it is first used."""

    def __init__(
        self, background: Background, templates: Templates, signatures: Signatures
    ) -> None:
        self.background, self._templates, self._signatures = background, templates, signatures
        self._channel = background.drawing.channel
        # The whitened energy past which a burst is not subtracted. Where lines saturate on their
        # own noise, any burst changes that noise as well.
        self.too_loud = LOUDEST if background.drawing.is_linear else 0.0

    def under(self, background: Background) -> "Parts":
        is_same = background is self.background
        return self if is_same else Parts(background, self._templates, self._signatures)

    @cached_property
    def scanner(self) -> Scanner:
        lines, templates = self._channel.sites[:, 0], self._templates
        shapes = np.array(list(map(self.background.retuned, templates.shapes, lines)))
        return Scanner(self._channel, self.background.whitener, templates._replace(shapes=shapes))

    @cached_property
    def proposer(self) -> Proposer:
        dictionary = Dictionary(self.background, self._templates, self._signatures)
        return Proposer(self._channel, self.scanner, dictionary)

    @cached_property
    def switching(self) -> SwitchingModel:
        return SwitchingModel(self.background, self._templates, self._signatures.spectra)

    @cached_property
    def mixture(self) -> Mixture | None:
        """Its classes are learned once whitened, and so hold for the drawn background alone."""
        classes = self._signatures.classes
        holds = self.background.is_drawn and len(classes.sites)
        return Mixture(self._channel, classes) if holds else None
