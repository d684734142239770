#!/usr/bin/env python3
"""Prints src/identity/emergency.txt: the emergency numbers of each country, from two public lists.

Usage: emergency_numbers.py ShortNumberMetadata.xml eccdata.txt

The first file is resources/ShortNumberMetadata.xml of libphonenumber. The second is
ecc/input/eccdata.txt of Android's packages/services/Telephony. Each has numbers that the other lacks.
"""

import itertools
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

# What those files may lack: two numbers that libphonenumber 9.0.45 has, China's traffic accident line,
# textphones in Britain, emergencies by text in Monaco, Peru's ambulance service, and Tristan da Cunha.
ADDITIONS = [("BW", "111"), ("CR", "1022"), ("CN", "122"), ("GB", "18000"), ("MC", "114"), ("PE", "106"), ("TA", "999")]

HEADING = """\
# The emergency numbers of each country. scripts/emergency_numbers.py writes this file, from the data
# of libphonenumber and of the Android Open Source Project (both Apache-2.0), and its own additions."""


def lengths(text: str) -> Iterator[int]:
    """The numbers in a list such as "3,[5-7]"."""
    for item in text.split(","):
        first, _, last = item.strip("[]").partition("-")
        yield from range(int(first), int(last or first) + 1)


def from_libphonenumber(path: Path) -> Iterator[tuple[str, str]]:
    """It gives patterns, so every string of digits of the right length is tried."""
    for territory in ElementTree.parse(path).iter("territory"):
        pattern = re.compile(territory.findtext("emergency/nationalNumberPattern", ""), re.VERBOSE)
        for possible in territory.iterfind("emergency/possibleLengths"):
            for length in lengths(possible.attrib["national"]):
                candidates = map("".join, itertools.product("0123456789", repeat=length))
                for number in filter(pattern.fullmatch, candidates):
                    yield territory.attrib["id"], number


def from_android(path: Path) -> Iterator[tuple[str, str]]:
    for entry in path.read_text().split("iso_code:")[1:]:
        country = entry.split('"')[1]
        for number in re.findall(r'(?:phone_number|ecc_fallback): "([^"]+)"', entry):
            yield country, number


def main(short_numbers: str, eccdata: str) -> None:
    table: defaultdict[str, set[str]] = defaultdict(set)
    listed = itertools.chain(from_libphonenumber(Path(short_numbers)), from_android(Path(eccdata)))
    for country, number in [*listed, *ADDITIONS]:
        table[country].add(number)
    print(HEADING)
    for country, numbers in sorted(table.items()):
        print(country, *sorted(numbers))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
