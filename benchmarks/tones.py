"""`spectrum` on short and long records, and on an array."""

import onebit

from . import recordings, reference, tone_problems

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


class Recordings:
    """Coloured noise, a sigma-delta stream and a plane."""

    number, repeat = 1, 3

    def setup(self):
        self.filtered = recordings.tones_in_filtered_noise(0, (0.05, 0.12))[0]
        self.stream, self.frame = recordings.sigma_delta()[0], recordings.range_doppler(0)[:2]

    def time_coloured_noise(self):
        onebit.spectrum(self.filtered)

    def time_sigma_delta(self):
        onebit.spectrum(self.stream, band=(0, 1 / 64))

    def time_plane(self):
        onebit.spectrum(*self.frame)
