"""Tables as a user passes them to `deserver tell`."""

import csv
import io

from tests.simulation.support import deserver


def parse(text, **dialect):
    return list(csv.DictReader(io.StringIO(text, newline=""), **dialect))


def as_csv(rows, **dialect):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), **dialect)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def tell(content, *options, status=0):
    return deserver("tell", "-", *options, stdin=content, status=status).output
