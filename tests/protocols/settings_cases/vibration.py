import numpy as np
from scipy import signal

from tests.protocols.settings_cases import Case
from tests.simulating import simulate


def table(heading, missing=0.0):
    random = np.random.default_rng(1)
    base = random.normal(size=4000)
    rows = np.array([np.arange(4000) / 1000, base + 1, signal.lfilter([1], [1, -0.8], base), np.roll(base, 1)]).T
    return "\n".join(
        [heading, *(",".join(f"{cell:.6g}" for cell in row) for row in rows if random.random() >= missing)]
    )


def accelerations():
    return table("time (s),base (g),top (g),side (g)")


def volts_with_missing_rows():
    return table("time (s),base (V),top (V),side (V)", missing=0.02)


def random_psd_run():
    band = {"band_from": "100 Hz", "band_to": "800 Hz", "resolution": "20 Hz"}
    return simulate("random-psd", band | {"start_level": "0 dB", "duration": "2 s"}).stored.path


def random_level_run():
    return simulate("random-level", {"levels": "30 m/s^2", "hold": "2 s"}).stored.path


def shock_run():
    return simulate("shock", {"width": "4 ms", "pulses": 1}).stored.path


BAND = {"band_from": "40", "band_to": "300"}
WELCH = BAND | {"segment": "300"}
SRS = BAND | {"q": "25", "per_octave": "3", "frequencies": "50 Hz; 70 Hz"}
PAIR = ["input=base", "output=top"]
FILE, RUN = {"part": "measured"}, {"part": "all"}

CASES = [
    case
    for source in (accelerations, volts_with_missing_rows)
    for case in (
        Case("psd", source, ["channel=base"], WELCH | FILE | {"channel": "top"}),
        Case("octaves", source, ["channel=base"], BAND | {"channel": "top", "fraction": "1"}),
        Case("transmissibility", source, PAIR, WELCH | FILE | {"input": "side", "output": "side"}),
        Case("srs", source, ["channel=base"], SRS | FILE | {"channel": "top", "remove_mean": "true"}),
    )
] + [
    Case("srs", accelerations, ["channel=2", "frequencies=30"], SRS | FILE | {"channel": "3", "remove_mean": "true"}),
    Case("psd", random_psd_run, [], WELCH | RUN | {"channel": "response"}),
    Case("psd", random_psd_run, ["channel=control"], WELCH | FILE | {"channel": "response"}),
    Case("octaves", random_psd_run, ["channel=control"], BAND | {"channel": "response", "fraction": "1"}),
    Case("transmissibility", random_level_run, [], WELCH | RUN | {"input": "payload", "output": "table"}),
    Case("srs", shock_run, [], SRS | RUN | {"channel": "response", "remove_mean": "false"}),
]
