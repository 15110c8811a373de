"""``gmrf sample FILE``: exact draws from a field."""

import argparse

from gmrf._base.checks import integer
from gmrf.cli._fields import add_field_options, field_from
from gmrf.cli._tables import add_output, check_output, write_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    add_output(parser)
    parser.add_argument("-n", "--size", type=int, default=1, help="how many draws (default: 1)")
    parser.add_argument("--seed", type=int, help="an integer that makes the draws repeatable")
    add_field_options(parser)


def run(args: argparse.Namespace) -> None:
    """Write a row for each node with a column for each draw; or in .npy, a row for each draw."""
    check_output(args.output, args.file)
    size = integer(args.size, "--size", least=1)
    seed = None if args.seed is None else integer(args.seed, "--seed")
    field, labels = field_from(args)
    draws = field.sample(size, rng=seed)[:, : len(labels)]
    names = [f"draw_{k + 1}" for k in range(size)]
    write_table(args.output, labels, names, draws.T, array=draws)
