"""The command line.

Takes arguments. Gives text or JSON, and an exit status. Start at `commands/plan.py`.
"""

import atexit
import gc
import os
import pkgutil
import sys
from importlib import import_module
from typing import Any, NoReturn

import click

from relaygis.cli import commands
from relaygis.cli.flags import debug_flag
from relaygis.cli.terminal import print_message, printable
from relaygis.errors import InputError, RelaygisError


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = pkgutil.iter_modules(commands.__path__)
        return sorted(module.name.replace("_", "-") for module in modules)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        names = self.list_commands(ctx)
        # With an unknown name all are loaded, so that click can suggest the nearest.
        for name in [cmd_name] if cmd_name in names else names:
            module = import_module(f"{commands.__name__}.{name.replace('-', '_')}")
            self.add_command(module.command, name)
        return super().get_command(ctx, cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except (Exception, KeyboardInterrupt) as error:
            _fail(ctx, error)


def _fail(ctx: click.Context, error: BaseException) -> NoReturn:
    if ctx.meta.get("debug"):
        import traceback

        click.echo(printable("".join(traceback.format_exception(error)), lines=True), err=True)
    if isinstance(error, RelaygisError):
        message = str(error)
    elif isinstance(error, KeyboardInterrupt):
        message = "Interrupted. Earlier results are intact."
    elif isinstance(error, MemoryError):
        message = (
            "Out of memory. Coarsen [terrain] or [output] resolution_m, or plan a smaller area."
        )
    else:
        message = f"Unexpected {type(error).__name__}: {error}. Run with --debug for the traceback."
    print_message("error", printable(message, lines=True))
    ctx.exit(2 if isinstance(error, InputError) else 1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="relaygis", prog_name="relaygis")
@debug_flag
def cli() -> None:
    """Plan base stations and relays over real terrain, from GIS files to GIS layers.

    Start with `relaygis demo`, then `relaygis init` for your own files.
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # No step is heavy linear algebra, and idle BLAS threads take cores from our own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing and compiling make millions of objects that last, and are not worth going through.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # A quoted glob is ours to expand, on Windows too.
    cli(prog_name="relaygis", windows_expand_args=False)
