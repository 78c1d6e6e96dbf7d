"""How closely the nine small benches recover random specimens. Arguments: [SPECIMENS] [PROTOCOL...]."""

import contextlib
import sys
import tempfile
from collections import defaultdict

from tests.protocols.general.specimens import SPECIMENS, measured


def misses(protocol: str, count: int) -> int:
    errors, missed = defaultdict(list), 0
    for seed in range(100, 100 + count):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            outcome, expected = measured(protocol, seed)
        if outcome.result["status"] != "completed":
            print(f"  seed {seed}: {outcome.result['status']}: {outcome.result['reason']}")
            missed += 1
            continue
        for name, (value, tolerance) in expected.items():
            error = abs(outcome[name] - value)
            errors[name, outcome.result["results"][name]["unit"]].append((error, error / abs(value or 1)))
            if error > tolerance:
                print(f"  seed {seed}: {name} is {outcome[name]:.6g}, not {value:.6g} ± {tolerance:.2g}")
                missed += 1
    for (name, unit), pairs in errors.items():
        absolute, relative = map(max, zip(*pairs, strict=True))
        print(f"  {name:20} worst error {absolute:.2g} {unit}; worst share {100 * relative:.2g} %")
    return missed


if __name__ == "__main__":
    total = 0
    for protocol in sys.argv[2:] or SPECIMENS:
        print(protocol)
        total += misses(protocol, int(sys.argv[1]) if sys.argv[1:] else 40)
    print(f"{total} outside their tolerance")
    sys.exit(bool(total))
