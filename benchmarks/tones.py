"""`spectrum` on short and long records, and on an array."""

import onebit

from . import reference, tone_problems

SCENES = {
    "256 samples": lambda: tone_problems.tones(0),
    "100000 samples": lambda: tone_problems.tones(0, m=100_000, count=5),
    "8 antennas, 500 snapshots": lambda: tone_problems.sources(0, snapshots=500),
}


class Spectrum:
    params, param_names = (tuple(SCENES),), ("scene",)
    number, repeat = 1, 3

    def setup(self, name):
        self.scene = SCENES[name]()

    def time_spectrum(self, _):
        onebit.spectrum(self.scene.y)

    def track_error(self, _):
        return float(reference.error(onebit.spectrum(self.scene.y).waveform, self.scene.signal))

    track_error.unit = "error"
