"""Checks that code prints what is said of it, as in `print(ratio)  # Prints: about 1.2`.

The words and numbers of a claim must stand next to each other in the output, but for a gap
wherever it has `...`. Punctuation is ignored. A number must be right to the digits shown, or
within 15% after the word "about".
"""

import ast
import io
import re
import sys
from collections import defaultdict
from decimal import Decimal

_NUMBER = r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_TOKEN = re.compile(rf"(?:about )?{_NUMBER}|[^\W\d]\w*")


def says(output, claim):
    found = _TOKEN.findall(re.sub(r"about (?=[-\d])", "", output))
    parts = [tokens for part in claim.split("...") if (tokens := _TOKEN.findall(part))]
    for wanted in parts:
        starts = range(len(found) - len(wanted) + 1)
        start = next((at for at in starts if all(map(_matches, wanted, found[at:]))), None)
        if start is None:
            return False
        found = found[start + len(wanted) :]
    return bool(parts)


def wrong_claims(source):
    """Run it. Returns a line for each `print` whose claim is false or missing."""
    outputs = defaultdict(io.StringIO)

    def recording_print(*values, **options):
        print(*values, **options, file=outputs[sys._getframe(1).f_lineno])

    exec(source, {"__name__": "page", "print": recording_print})
    lines, wrong = source.splitlines(), []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "print":
            line, output = lines[node.end_lineno - 1], outputs[node.lineno].getvalue()
            if not says(output, line.partition("# Prints:")[2]):
                wrong.append(f"{line.strip()}\nprinted: {output}")
    return wrong


def _matches(wanted, found):
    number = wanted.removeprefix("about ")
    if not (re.fullmatch(_NUMBER, number) and re.fullmatch(_NUMBER, found)):
        return wanted == found
    claimed = Decimal(number)
    last_digit = Decimal(1).scaleb(claimed.as_tuple().exponent)
    allowed = last_digit / 2 if number == wanted else abs(claimed) * Decimal("0.15")
    return abs(Decimal(found) - claimed) <= allowed
