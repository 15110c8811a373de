"""``gmrf variances FILE``: the exact marginal variance of each node."""

import argparse

from gmrf.cli._fields import add_field_options, field_from
from gmrf.cli._tables import add_output, check_output, write_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    add_output(parser)
    parser.add_argument("--seed", type=int, help="has no effect, as the variances are exact")
    add_field_options(parser)


def run(args: argparse.Namespace) -> None:
    """Write a row for each node."""
    if args.backend == "iterative":
        raise ValueError("--backend iterative would only estimate the variances: choose another")
    check_output(args.output, args.file)
    field, labels = field_from(args)
    variances = field.marginal_variances()[: len(labels)]
    write_table(args.output, labels, ["variance"], variances[:, None], array=variances)
