"""Report the faults of a site."""

import sys


def report(faults: list[str]) -> int:
    "Print each `page: fault`, once if many pages share it, and return the exit status."
    pages: dict[str, list[str]] = {}
    for line in faults:
        page, _, fault = line.partition(": ")
        pages.setdefault(fault, []).append(page)
    for fault, (first, *others) in pages.items():
        more = f" and {len(others)} more" if others else ""
        print(f"error: {first}{more}: {fault}", file=sys.stderr)
    return 1 if faults else 0
