"""The commands and their options."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

from skng import __version__
from skng.cli._options import add_common, at_least, channel, n_jobs, notch, number
from skng.cli._search_arguments import add_search, check_search

_EXAMPLES = """examples:
  skng fit H1.hdf5 L1.hdf5 --band 35 350 --delay 0.007 --response 1 -1 --slides 99
  skng fit day1/*.hdf5 --band 35 350 --response 1 -1 --save-sketch day1.npz
  skng fit day*.npz --json
  skng fit E1.gwf E2.gwf E3.gwf --band 10 500
"""
# A number, or a name without a file's suffix or folder.
_VALUE = re.compile(r"[-+]?\.?\d[\d.e+-]*|\w[\w:-]*")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"skng: error: {message}. See `{self.prog} --help`.\n")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="skng",
        description="Detect and measure a non-Gaussian background common to detectors.",
    )
    parser.add_argument("--version", action="version", version=f"skng {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    about_demo = "simulate a background, and show the four estimators beside the truth"
    demo = commands.add_parser("demo", help=about_demo, description=about_demo)
    add_common(demo)
    about_fit = "fit the four estimators to strain files, or to sketch files"
    fit = commands.add_parser(
        "fit",
        usage="%(prog)s FILE [FILE ...] [options]",
        help=about_fit,
        description=about_fit,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    words = sys.argv[1:] if argv is None else argv
    _add_reading(fit, words)
    _add_whitening(fit, words)
    for add in (_add_fitting, add_common, _add_output):
        add(fit)
    search = add_search(commands)
    options, unknown = parser.parse_known_args(argv)
    if unknown:
        # The command's own parser points to the help that lists its options.
        commands.choices[options.command].error(f"unrecognized arguments: {' '.join(unknown)}")
    if options.command == "search":
        check_search(search, options)
    if options.command == "fit" and options.band is None:
        for name in given(options, "delay", "notches", "filter_duration", "trust_strain"):
            fit.error(f"{name} is a part of whitening, which needs --band LOW HIGH")
    return options


def given(options: argparse.Namespace, *names: str) -> list[str]:
    """Return those of the options `names` that were given, as they are typed."""
    return [f"--{name.replace('_', '-')}" for name in names if getattr(options, name) is not None]


def _n_detectors(option: str, words: Sequence[str]) -> int:
    """Whether `option` is given two values or three. Files may follow either."""
    following = words[words.index(option) + 1 :] if option in words else []
    if len(following) < 3 or os.path.exists(following[2]):
        return 2
    return 3 if _VALUE.fullmatch(following[2]) else 2


def _add_reading(parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
    add = parser.add_argument_group("reading").add_argument
    add("files", nargs="+", metavar="FILE", help="strain (HDF5, GWF, NumPy or text), or sketches")
    add(
        "--channels",
        nargs=_n_detectors("--channels", words),
        type=channel,
        metavar="NAME",
        help="two detectors, or a triangle's three, in order: names, or positions from 0",
    )
    add(
        "--detectors",
        nargs=_n_detectors("--detectors", words),
        metavar="NAME",
        help="the two or three detectors at one site, such as E1 E2 E3, if the files name none",
    )
    add("--sample-rate", type=number, metavar="HZ", help="the rate of files that state none")
    add(
        "--quality",
        nargs="*",
        metavar="FLAG",
        help="the GWOSC flags that a second must pass (default: DATA and every CAT1)",
    )


def _add_whitening(parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
    about = "Raw strain needs --band. Without it, the samples must be white already."
    add = parser.add_argument_group("whitening", about).add_argument
    add("--band", nargs=2, type=number, metavar=("LOW", "HIGH"), help="the band to keep, in Hz")
    add("--delay", type=number, metavar="SECONDS", help="delay the second detector (default: 0)")
    add(
        "--response",
        nargs=_n_detectors("--response", words),
        type=number,
        metavar="GAIN",
        help="each detector's response (default: 1 1; H1 and L1 have 1 -1)",
    )
    add(
        "--notch",
        "--notches",
        dest="notches",
        nargs="+",
        action="extend",
        type=notch,
        metavar="HZ",
        help="frequencies or ranges to remove, such as 60 120 495:515",
    )
    add("--filter-duration", type=number, metavar="SECONDS", help="its length (default: 2)")
    add(
        "--trust-strain",
        action="store_true",
        default=None,
        help="do not search for splices, shuffled rows or earlier filters",
    )


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("fitting").add_argument
    add(
        "--expansion",
        choices=["edgeworth", "gram-charlier", "gaussian"],
        default="edgeworth",
        help="the signal's density in both likelihood fits (default: edgeworth)",
    )
    add(
        "--noise",
        choices=["gaussian", "mixture"],
        help="mixture allows for glitches (default: mixture if skng whitened the data)",
    )
    add("--poisson", action="store_true", help="also fit a Poisson number of overlapping sources")
    add("--slides", type=at_least(1), metavar="N", help="measure p-values with N time slides")
    add("--n-jobs", type=n_jobs, metavar="N", help="cores to use, -1 for all (default: 1)")


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--plot", metavar="FILE", help="draw an overview of the popcorn fit: .png, .pdf or .svg")
    add("--save-sketch", metavar="FILE", help="save the data's sketch, to merge or fit later")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show progress bars (default: on a terminal)",
    )
