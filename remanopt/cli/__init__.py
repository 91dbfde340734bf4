"""The `remanopt` command. Exit status: 0 done, 1 a check failed, 2 bad input or a limit."""

import os
import shlex
import sys
from contextlib import suppress
from subprocess import list2cmdline
from typing import Annotated

import typer

import remanopt
from optmodels.errors import InputError, SolverError, naming_flags
from remanopt.cli import (
    compare,
    derive,
    example,
    explain,
    fit,
    plan,
    replay,
    reproduce,
    solve,
    sweep,
    verify,
)
from remanopt.cli.output import spell_what_cannot_be_shown
from remanopt.cli.progress import progress_bars
from remanopt.files.questions import UnclearError, as_flags

_quoted = list2cmdline if os.name == "nt" else shlex.join

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    solve.solve,
    compare.compare,
    derive.derive,
    explain.explain,
    verify.verify,
    reproduce.reproduce,
    fit.fit,
    plan.plan,
    replay.replay,
    sweep.sweep,
    solve.report,
    example.example,
):
    # Left to itself, Typer cuts a description short rather than wrap it.
    app.command(short_help=(command.__doc__ or "").partition("\n\n")[0])(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"remanopt {remanopt.__version__}")
        raise typer.Exit


@app.callback()
def _remanopt(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """What to remanufacture and scrap when returns depend on past demand or sales."""


def _run() -> None:
    try:
        with naming_flags(), progress_bars():
            app(prog_name="remanopt")
    finally:
        with suppress(BrokenPipeError):  # the reader has seen enough
            sys.stdout.flush()


def main() -> None:
    spell_what_cannot_be_shown()
    try:
        _run()
    except UnclearError as error:
        print(
            f"{error}\n  {_quoted(['remanopt', *sys.argv[1:], *as_flags(error.options)])}",
            file=sys.stderr,
        )
        sys.exit(2)
    except InputError as error:
        print(" ".join(str(error).splitlines()), file=sys.stderr)
        sys.exit(2)
    except SolverError as error:
        print(error, file=sys.stderr)
        sys.exit(1)
    except MemoryError:
        print("this machine ran out of memory; lower --max-memory", file=sys.stderr)
        sys.exit(2)
    except OSError as error:  # files raise InputError, so this is nearly always standard output
        print(
            f"cannot write {error.filename or 'the output'}: {error.strerror or error}",
            file=sys.stderr,
        )
        os._exit(2)  # or Python would try to write it again
    except SystemExit as stop:
        if stop.code == 130:  # Ctrl-C: don't wait for a kernel on another thread
            os._exit(130)
        raise
