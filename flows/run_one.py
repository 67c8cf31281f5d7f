"""The process in which `serve` carries out a flow run."""

import sys

from greenlane.flows.deployed import execute

if __name__ == "__main__":
    execute(sys.argv[1])
