"""Successive relaying at baseband, slot by slot.

Relays and messages are numbered by their place in the forwarding order, from 0. In slot k the
source sends message k while relay k − 1 forwards message k − 1, and relays k and later listen.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from fbcopt._base.arrays import Bools, Floats, Ints
from fbcopt._simulate.codebooks import Codebook, Decision, EnsembleCodebook, ExplicitCodebook


@dataclasses.dataclass(frozen=True)
class Setup:
    """What the trials need. A message of 0 bits is silent.

    ``links`` holds the received SNR of each [message, receiver], the destination last. The other
    two paths only interfere: they are power gains times the transmit SNR, before the powers.
    """

    links: Floats
    source_destination: float
    relay_relay: Floats
    source_power: Floats
    relay_power: Floats
    bits: Ints
    explicit: Bools
    dimensions: int
    complex: bool
    cancel: bool


class DecodingErrors(NamedTuple):
    """Indexed [trial, message, receiver], where the last receiver is the destination.

    ``inherited`` marks decodings whose input contained a wrong word, forwarded or subtracted.
    """

    wrong: Bools
    inherited: Bools


def _scaled(word: Floats, factor: Any) -> Floats:
    """The product with a real or complex factor; a complex symbol is two adjacent coordinates."""
    result: Floats = (word.view(factor.dtype) * factor).view(np.float64)
    return result


class Trials:
    """Independent trials, side by side. Each has its own codebooks, phases and noise."""

    def __init__(self, setup: Setup, trials: int, rng: np.random.Generator) -> None:
        self.setup, self.trials, self.rng = setup, trials, rng
        self.relays = len(setup.bits)
        self.books: dict[int, Codebook] = {
            k: (ExplicitCodebook if setup.explicit[k] else EnsembleCodebook)(
                int(bits), trials, setup.dimensions, rng
            )
            for k, bits in enumerate(setup.bits)
            if bits > 0
        }
        # Indexed [sender, receiver]; the last sender is the source.
        turns = rng.random((self.relays + 1, self.relays + 1, trials, 1))
        self.phases = (
            np.exp(2j * np.pi * turns) if setup.complex else np.where(turns < 0.5, 1.0, -1.0)
        )
        self.decided: dict[tuple[int, int], Decision] = {}
        shape = (trials, self.relays, self.relays + 1)
        self.errors = DecodingErrors(np.zeros(shape, bool), np.zeros(shape, bool))

    def run(self) -> DecodingErrors:
        """The relays decode as the slots pass. The destination then decodes, last message first."""
        source = destination = self.relays
        stored = {}
        for slot in range(self.relays + 1):
            if slot in self.books:
                for relay in range(slot, self.relays):
                    received = self._receive(slot, relay)
                    self._cancel(received, slot, relay, sender=slot - 1, known=slot - 1)
                    self._decode(received, slot, relay, sender=source)
            if slot - 1 in self.books:
                stored[slot - 1] = self._receive(slot, destination)
        for message, received in reversed(stored.items()):
            self._cancel(received, message, destination, sender=source, known=message + 1)
            self._decode(received, message, destination, sender=message)
            self.errors.inherited[:, message, destination] |= self.decided[message, message].wrong
        return self.errors

    def _arriving(self, word: Floats, message: int, sender: int, receiver: int) -> Floats:
        """A word after the channel, where the noise has variance 1 in each real dimension."""
        setup, from_source = self.setup, sender == self.relays
        if from_source != (receiver == self.relays):
            snr = setup.links[message, receiver]
        elif from_source:
            snr = setup.source_power[message] * setup.source_destination
        else:
            snr = setup.relay_power[message] * setup.relay_relay[sender, receiver]
        return _scaled(word, np.sqrt(setup.dimensions * snr) * self.phases[sender, receiver])

    def _receive(self, slot: int, receiver: int) -> Floats:
        received = self.rng.standard_normal((self.trials, self.setup.dimensions))
        if slot in self.books:
            received += self._arriving(self.books[slot].sent, slot, self.relays, receiver)
        if (relay := slot - 1) in self.books:
            received += self._arriving(self.decided[relay, relay].word, relay, relay, receiver)
        return received

    def _cancel(
        self, received: Floats, message: int, receiver: int, sender: int, known: int
    ) -> None:
        """Subtract the interfering message ``known``, as this receiver decoded it."""
        if not (self.setup.cancel and known in self.books):
            return
        believed = self.decided[known, receiver]
        received -= self._arriving(believed.word, known, sender, receiver)
        inherited = self.errors.inherited[:, message, receiver]
        inherited |= believed.wrong
        if sender < self.relays:
            inherited |= self.decided[known, sender].wrong

    def _decode(self, received: Floats, message: int, receiver: int, sender: int) -> None:
        aligned = _scaled(received, self.phases[sender, receiver].conj())
        decision = self.decided[message, receiver] = self.books[message].decode(aligned)
        self.errors.wrong[:, message, receiver] = decision.wrong
