"""Progress lines on standard error."""

import sys
import time


def counter(what, total):
    """A function that counts finished items, and prints the count every 20 s."""
    done, last = 0, time.monotonic()

    def advance(count):
        nonlocal done, last
        done += count
        if time.monotonic() - last > 20 or done == total:
            last = time.monotonic()
            print(f"{what}: {done:,} of {total:,}", file=sys.stderr, flush=True)

    return advance
