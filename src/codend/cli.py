"""The command line. Each command imports what it needs, so that --help is instant."""

import gc
import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

import codend
from codend._errors import CodendError, CodendWarning, InputError, listing
from codend._limits import collect_seldom

COULD_NOT_FINISH, BAD_INPUT, CHECK_FAILED, INTERRUPTED = 1, 2, 3, 130

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
AnalysisPath = Annotated[
    Path, typer.Argument(help="An analysis file, or a folder that holds analysis.toml.")
]
Models = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="A Python file of your own models. It is run as code."),
]
Languages = Annotated[str, typer.Option(help="For reports and advice: en, fr or en,fr.")]
Layout = Annotated[
    str | None,
    typer.Option(
        help="fsar for a Fisheries Science Advisory Report, or research for a Research Document."
    ),
]
Texts = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE", help="Your Markdown for the layout; one for each language, in order."
    ),
]
Templates = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="Your Word file; or one for each language, in order."),
]


@contextmanager
def _plain_messages() -> Iterator[None]:
    """Show our own errors and warnings without a traceback or a line of source."""
    usual, shown = warnings.showwarning, set()

    def show(message: Any, category: type[Warning], *place: Any, **details: Any) -> None:
        if not issubclass(category, CodendWarning):
            usual(message, category, *place, **details)
        # A step is made once to be checked and again to be run.
        elif str(message) not in shown:
            shown.add(str(message))
            typer.echo(f"Warning: {message}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", CodendWarning)
        warnings.showwarning = show
        try:
            yield
        except CodendError as error:
            typer.echo(f"Error: {error}", err=True)
            status = BAD_INPUT if isinstance(error, InputError) else COULD_NOT_FINISH
            raise typer.Exit(status) from None
        except KeyboardInterrupt:
            typer.echo(
                "\nStopped. Finished fits are kept, and a rerun goes on from them.", err=True
            )
            raise typer.Exit(INTERRUPTED) from None


def _files(languages: str, **given: list[Path] | None) -> dict[str, Any]:
    """Give each language its text and template, where the command line names any."""
    codes, found = [code.strip() for code in languages.split(",")], {}
    for name, paths in ((name, paths) for name, paths in given.items() if paths):
        if name == "template" and len(paths) == 1:
            paths *= len(codes)
        if len(paths) != len(codes):
            raise InputError(f"Give --{name} once for each of {listing(codes)}, in that order.")
        found[name] = dict(zip(codes, paths, strict=True))
    return found


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"codend {codend.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Bayesian models for fisheries surveys and stock assessment."""


@app.command()
def run(
    path: AnalysisPath,
    out: Annotated[Path, typer.Option(help="The folder for results.")] = Path("results"),
    language: Languages = "en",
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Sample even the unchanged steps.")
    ] = False,
    workers: Annotated[
        int | None, typer.Option(help="Processes for batches and refits; by default, one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run those on a Dask cluster.")
    ] = None,
    models: Models = None,
    layout: Layout = None,
    text: Texts = None,
    template: Templates = None,
) -> None:
    """Fit each step, print the advice, and write reports, tables, figures and saved fits.

    Exits with 0, with 2 for bad input, or with 3 if results were written but a check failed.
    """
    from codend.analysis import reading, running

    with _plain_messages():
        if workers is not None and scheduler is not None:
            raise InputError("Give --workers for this machine or --scheduler for Dask, not both.")
        analysis, place = (
            reading.read_analysis(path, models or ()),
            workers if scheduler is None else scheduler,
        )
        wanted = analysis.publication(
            language, layout, **_files(language, text=text, template=template)
        )
        with nullcontext() if place is None else codend.run_on(place):
            failed = running.run(analysis, out, wanted, typer.echo, fresh).failed
    if failed:
        typer.echo(f"Failed the check, and not fit for advice: {listing(failed)}.", err=True)
        raise typer.Exit(CHECK_FAILED)


@app.command()
def check(
    path: AnalysisPath,
    models: Models = None,
    layout: Layout = None,
    language: Languages = "en",
    text: Texts = None,
    template: Templates = None,
) -> None:
    """Check the file, its data and its priors, and the text of any layout, without sampling."""
    from codend.analysis import reading, running

    with _plain_messages():
        analysis = reading.read_analysis(path, models or ())
        analysis.publication(language, layout, **_files(language, text=text, template=template))
        running.describe(analysis, typer.echo)
    typer.echo("\nThe analysis is ready to run.")


@app.command()
def starter(
    path: AnalysisPath,
    layout: Annotated[str, typer.Option(help="fsar or research.")] = "fsar",
    language: Languages = "en",
    to: Annotated[
        Path | None, typer.Option(help="The folder for them; by default, that of the analysis.")
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for results.")] = Path("results"),
    models: Models = None,
) -> None:
    """Begin your text for a layout, with its headings and every value and figure on offer.

    The analysis is run, and its saved fits are used. No file of text is ever replaced.
    """
    from codend.analysis import documents, reading, running

    with _plain_messages():
        analysis = reading.read_analysis(path, models or ())
        wanted = analysis.publication(language, layout, text=None, template=None)
        wanted.starters(to := to or (path if path.is_dir() else path.parent))
        sources = running.run(analysis, out, analysis.publication(language), typer.echo).sources
        texts: dict[str, Path] = dict(
            zip(wanted.speakers, wanted.write_starters(sources, to), strict=True)
        )
        typer.echo(f"Wrote {listing(texts.values())}")
        typer.echo(documents.how_to_use(texts, analysis.documents.folder, layout))


@app.command()
def report(
    fit: Annotated[Path, typer.Argument(help="A saved fit, such as results/base/fit.nc.")],
    out: Annotated[Path, typer.Option(help="The folder for the report.")] = Path("report"),
    language: Languages = "en",
    models: Models = None,
    layout: Layout = None,
    text: Texts = None,
    template: Templates = None,
) -> None:
    """Write the report of a saved fit, without sampling. Exits as `run` does."""
    from codend.analysis.user_models import user_models
    from codend.inference.draws_only import DrawsOnly

    with _plain_messages():
        # Held until the fit is open, since `load` finds only the classes that are still alive.
        classes = user_models(models or ())
        loaded = codend.load(fit)
        del classes
        if isinstance(loaded, DrawsOnly):
            reason = loaded._heading().splitlines()[0]
            raise InputError(f"{reason} Here, name its Python file with --models.")
        given = {**loaded._provenance.report, **_files(language, text=text, template=template)}
        typer.echo(f"Wrote {loaded.report(out, language, layout=layout, **given).parent}")
    if not loaded.check().ok or loaded._provenance.rests_on:
        cause = "rests on a step that failed" if loaded.check().ok else "failed"
        typer.echo(f"{fit} {cause} its check, and is not fit for advice.", err=True)
        raise typer.Exit(CHECK_FAILED)


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(help="The example to copy.")] = None,
    folder: Annotated[Path | None, typer.Argument(help="Where to; by default, NAME.")] = None,
) -> None:
    """List the analyses that ship with codend, or copy one to edit."""
    from codend.analysis import examples

    if name is None:
        for known, title in examples.titles().items():
            typer.echo(f"{known}: {title}")
        return
    target = folder or Path(name)
    with _plain_messages():
        examples.copy_example(name, target)
    models = "".join(f' --models "{target / file}"' for file in examples.python_files(name))
    typer.echo(f'Copied {name} to {target}. Run it with: codend run "{target}"{models}')


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        # Redirected output on Windows cannot encode every character of a title or of French.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    collect_seldom()
    try:
        app(prog_name="codend")
    finally:
        # Every file is closed by now, and the last scans would take a second.
        gc.freeze()
