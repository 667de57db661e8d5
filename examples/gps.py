"""Find GPS satellites in the signs of a recording.

The file holds int8 samples, in one of two forms. At 4 MHz they are pairs (I, Q), and a sample is
I - iQ. At 12 MHz they are real, with the carrier at 3 MHz, and the receiver's filter colours their
noise. The signal is sparse over satellite, Doppler shift and code delay. With the defaults that
makes millions of columns, which exist only as FFTs.

With ``--snapshots 5``, 20 ms are cut into five. A satellite keeps its column from one snapshot to
the next, though not its phase, so together they show satellites that are too weak for any one.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import scipy.fft
from scipy.sparse.linalg import LinearOperator

import onebit

CHIPS = 1023  # In a millisecond.
# By the rate in megahertz: complex samples in a millisecond, and those between two trial delays.
FORMS = {4: (4000, 1), 12: (6000, 3)}
EDGES = [-2, 0, 2]  # Between the converter's four levels, -3, -1, 1 and 3.
# The delay of each satellite's G2 sequence in chips, from the specification IS-GPS-200.
G2_DELAYS = [5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258]
G2_DELAYS += [469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862]


def shift_register(taps):
    """Return one period of a ten-stage register that starts full of ones."""
    bits = [1] * 10
    while len(bits) < CHIPS:
        bits.append(sum(bits[-tap] for tap in taps) % 2)
    return np.array(bits)


def sampled_code(satellite, period):
    """Return one millisecond of a satellite's C/A code, as -1 and +1."""
    g1, g2 = shift_register([3, 10]), shift_register([2, 3, 6, 8, 9, 10])
    chips = 1 - 2 * (g1 ^ np.roll(g2, G2_DELAYS[satellite - 1]))
    return chips[np.arange(period) * CHIPS // period]


def search_operator(satellites, dopplers, milliseconds, period, step):
    """Return the matrix with a column for each (satellite, Doppler shift, delay)."""
    spectra = scipy.fft.fft([sampled_code(satellite, period) for satellite in satellites])
    times = np.arange(milliseconds * period).reshape(milliseconds, period) / (1000 * period)
    carriers = np.exp(2j * np.pi * np.multiply.outer(dopplers, times))
    shape = (len(satellites), len(dopplers), period // step)

    def matvec(x):
        x, samples = x.reshape(shape), np.zeros(times.shape, complex)
        for code, shift in np.argwhere(x.any(axis=2)):
            delayed = scipy.fft.ifft(np.tile(scipy.fft.fft(x[code, shift]), step) * spectra[code])
            samples += carriers[shift] * delayed
        return samples.ravel()

    def rmatvec(samples):
        folded = (carriers.conj() * samples.reshape(times.shape)).sum(axis=1)
        pieces = (
            part.reshape(len(part), step, -1)
            for part in (spectra.conj(), scipy.fft.fft(folded) / step)
        )
        return scipy.fft.ifft(np.einsum("skn,dkn->sdn", *pieces), overwrite_x=True).ravel()

    return LinearOperator((times.size, np.prod(shape)), matvec, rmatvec, dtype=complex), shape


def main():
    """Print the strongest entry of each satellite that is found, strongest first."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--megahertz", type=int, choices=FORMS, help="by default, from the name")
    parser.add_argument("--milliseconds", type=int, default=4, help="the length of a snapshot")
    parser.add_argument("--snapshots", type=int, default=1, help="how many to decode together")
    parser.add_argument("--two-bits", action="store_true", help="use all four levels, not signs")
    parser.add_argument("--satellites", type=int, nargs="+", default=range(1, 33))
    parser.add_argument("--doppler", type=int, default=5000, help="the largest shift, in hertz")
    parser.add_argument("--decode", action="store_true", help="use decode instead of pdasc")
    arguments = parser.parse_args()
    snapshots = arguments.snapshots
    if min(snapshots, arguments.milliseconds) < 1:
        parser.error("--snapshots and --milliseconds must be positive")
    length = snapshots * arguments.milliseconds
    megahertz = arguments.megahertz or (12 if "12mhz" in Path(arguments.file).name.lower() else 4)
    period, step = FORMS[megahertz]
    raw = np.fromfile(arguments.file, np.int8, 2 * length * period)
    if len(raw) < 2 * length * period:
        parser.error(f"{arguments.file} is shorter than {length} ms; lower --snapshots")
    if megahertz == 12:  # At a quarter of the rate, the carrier makes the samples I, -Q, -I, Q.
        raw = raw * np.resize([1, 1, -1, -1], len(raw))
    quantise = partial(np.digitize, bins=EDGES) if arguments.two_bits else np.sign
    y = (quantise(raw[0::2]) + 1j * quantise(-raw[1::2])).reshape(snapshots, -1).T

    dopplers = np.arange(-arguments.doppler, arguments.doppler + 1, 250)
    Psi, shape = search_operator(
        arguments.satellites, dopplers, arguments.milliseconds, period, step
    )
    solver = onebit.decode if arguments.decode else onebit.pdasc
    options = {"joint": snapshots > 1, "whiten": True}
    found = solver(Psi, y, edges=EDGES if arguments.two_bits else None, **options)

    results, strengths = found if snapshots > 1 else [found], np.zeros(shape)
    # A satellite between two cells is sure to be in one, though neither is in `support`.
    support = np.flatnonzero(results[0].inclusion > 0.5) if arguments.decode else results[0].support
    powers = [np.abs(result.x[support]) ** 2 for result in results]
    strengths.flat[support] = np.sqrt(np.mean(powers, axis=0))
    peaks = strengths.max(axis=(1, 2))
    for place in np.argsort(-peaks)[: np.count_nonzero(peaks)]:
        shift, delay = np.unravel_index(strengths[place].argmax(), shape[1:])
        print(
            f"satellite {arguments.satellites[place]:2}: Doppler {dopplers[shift]:5} Hz, "
            f"delay {delay * 1000 * megahertz // shape[2]} samples, strength {peaks[place]:.3f}"
        )


if __name__ == "__main__":
    main()
