"""`python -S -m lmpcgen.certificate DIR`: the proof, with no installed package in reach."""

import sys

from lmpcgen.certificate.certify import certify
from lmpcgen.errors import InputError

if __name__ == "__main__":
    try:
        if len(sys.argv) != 2:
            raise InputError("Usage: python -m lmpcgen.certificate DIR")
        result = certify(sys.argv[1])
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_code)
    print(result.summary())
    sys.exit(0 if result.passed else 1)
