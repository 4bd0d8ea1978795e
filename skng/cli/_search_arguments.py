"""The options of ``skng search``."""

import argparse
import math
import re
from fractions import Fraction
from typing import Any

from skng.cli._options import add_common, at_least, channel, n_jobs, notch, number

_ABOUT = "search separated detectors for a steady background, for bursts and for mergers"
_EXAMPLES = """examples:
  skng search --demo --report demo.html
  skng search H1.hdf5 L1.hdf5 --slides 99 --report report.html
  skng search H1.hdf5 L1.hdf5 V1.hdf5 --mergers
  skng search O3/*.hdf5 --notches notchlist.txt --n-jobs 8 --save O3-run
  skng search O3/*.hdf5 --job 3/10 --save job3
  skng search job* --slides 99 --json
  skng search C_O1_O2_O3.dat
"""


def add_search(commands: Any) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        "search",
        usage="%(prog)s FILE [FILE ...] [options]",
        help=_ABOUT,
        description=_ABOUT,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    for add in (_add_reading, _add_searching, _add_mergers, _add_running, add_common, _add_output):
        add(parser)
    return parser


def check_search(parser: argparse.ArgumentParser, options: argparse.Namespace) -> None:
    if options.demo and options.files:
        parser.error("--demo simulates its own strain, and takes no files")
    if not options.demo and not options.files:
        parser.error("give strain files, or --demo to see a search of simulated strain")
    if options.steady_only and options.mergers:
        parser.error("--steady-only leaves --mergers out. Give --no-intermittent in its place")
    if options.demo and options.save is not None:
        parser.error("--demo has no files, so --save has nothing to go on from")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading", "GWOSC's files need none of these.").add_argument
    add("files", nargs="*", metavar="FILE", help="strain, folders of --save, or spectra")
    add("--demo", action="store_true", help="search simulated strain, and show the truth too")
    add("--channels", nargs="+", type=channel, metavar="NAME", help="use only these")
    add(
        "--detectors",
        nargs="+",
        metavar="NAME",
        help="each channel's detector, such as H1 L1, or a file that describes it as bilby's do",
    )
    add("--sample-rate", type=number, metavar="HZ", help="the rate of files that state none")
    add(
        "--quality",
        nargs="*",
        metavar="FLAG",
        help="the GWOSC flags that a second must pass (default: DATA and every CAT1)",
    )
    lists: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "[DETECTOR:]FILE"}
    add("--segments", **lists, help="the times to use, in all detectors or in one")
    add("--vetoes", **lists, help="times to leave out")
    add("--gates", **lists, help="gates to leave out: centre, half-width and taper")
    add("--keep-injections", action="store_true", help="analyse flagged hardware injections too")


def _add_searching(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("searching").add_argument
    band: dict[str, Any] = {"nargs": 2, "type": number, "metavar": ("LOW", "HIGH")}
    add("--band", **band, help="in Hz (default: from 20 to 1726, or to 0.4 of the rate)")
    add(
        "--spectral-index",
        type=_fraction,
        default=2 / 3,
        metavar="ALPHA",
        help="of the background's power law (default: 2/3, for inspirals)",
    )
    add(
        "--spectral-shape",
        metavar="mergers|FILE",
        help="in place of a power law: that of merging black holes, or a table of f and Omega(f)",
    )
    add(
        "--hubble-constant",
        type=number,
        metavar="H0",
        help="in km/s/Mpc, for which Omega is given (default: 67.66); a spectrum that states none "
        "is taken to be for it",
    )
    add(
        "--calibration-error",
        type=_calibration_error,
        metavar="ERROR",
        help="for the limits on Omega: a fraction, or each baseline's as H1-L1:0.15,H1-V1:0.12,...",
    )
    add(
        "--notches",
        "--notch",
        "--notch-list",
        nargs="+",
        action="extend",
        type=_notch_or_file,
        metavar="FILE|HZ",
        help="a notch-list file, or frequencies and ranges such as 60 120 495:515",
    )
    add("--slides", type=at_least(0), metavar="N", help="time slides of the intermittent search")
    add("--steady-only", action="store_true", help="run only the standard search")
    add(
        "--no-intermittent", action="store_false", dest="intermittent", help="leave that search out"
    )
    add("--burst-band", **band, help="its band (default: what --band has of 24 to 400 Hz)")
    add("--segment-duration", type=number, metavar="SECONDS", help="its segments (default: 0.125)")
    add(
        "--population",
        choices=["single", "euclidean", "cosmological"],
        default="single",
        help="sources at one distance, uniform in volume, or at any redshift (default: single)",
    )
    add(
        "--gate-threshold",
        type=_threshold,
        metavar="SNR",
        help="the standard search cuts out what is louder (default: 20; none cuts nothing)",
    )


def _add_mergers(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("mergers", "These need the extra `mergers`.").add_argument
    add(
        "--mergers",
        action=argparse.BooleanOptionalAction,
        help="measure the rate of black-hole mergers too (default: if a saved run was made so)",
    )
    add(
        "--merger-band",
        nargs=2,
        type=number,
        metavar=("LOW", "HIGH"),
        help="its band (default: what --band has of 20 to 400 Hz)",
    )
    add("--known-events", nargs="+", type=number, metavar="GPS", help="leave these events out")
    add("--max-snr", type=number, metavar="SNR", help="leave out all candidates as loud as this")


def _add_running(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("whole runs", "None of these changes the merged result.")
    add = group.add_argument
    add("--save", metavar="FOLDER", help="keep finished work; the same command goes on from there")
    add("--job", type=_job, metavar="K/N", help="take the K-th of N shares of the strain")
    add = group.add_mutually_exclusive_group().add_argument
    add("--n-jobs", type=n_jobs, metavar="N", help="cores to use, -1 for all (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="a Dask cluster that sees the files and the folder")


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--report", metavar="FILE.html", help="write the result and its checks as one web page")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show progress bars (default: on a terminal)",
    )


def _fraction(text: str) -> float:
    try:
        return float(Fraction(text))
    except (ValueError, ArithmeticError):
        raise argparse.ArgumentTypeError(f"expected a number such as 2/3, got {text!r}") from None


def _notch_or_file(text: str) -> Any:
    try:
        return notch(text)
    except argparse.ArgumentTypeError:
        if re.fullmatch(r"[\d.]+[,-][\d.,-]+", text):
            message = f"write a range as LOW:HIGH, and put spaces between notches; got {text!r}"
            raise argparse.ArgumentTypeError(message) from None
        return text


def _calibration_error(text: str) -> float | dict[str, float]:
    if ":" not in text:
        return number(text)
    pairs = [item.partition(":") for item in text.split(",")]
    return {baseline: number(error) for baseline, _, error in pairs}


def _threshold(text: str) -> float:
    return math.inf if text.lower() in ("none", "inf") else number(text)


def _job(text: str) -> tuple[int, int]:
    own, _, count = text.partition("/")
    if not (own.isdecimal() and count.isdecimal() and 1 <= int(own) <= int(count)):
        raise argparse.ArgumentTypeError(f"expected K/N with K from 1 to N, got {text!r}")
    return int(own), int(count)
